"""The encoding and the line ends of a text file."""

import codecs
import re

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_TO_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """The text with LF or CR LF after each line, and whether its encoding is a guess."""
    guessed = False
    if encoding is not None or not raw.isascii() or b"\0" in raw:
        text, guessed = _decode(raw, encoding)
        _require_text(text[:2000])
        raw = text.removeprefix("\ufeff").replace("\0", "").encode()
    _require_text(raw[:2000].decode(errors="ignore"))
    if re.search(rb"\r[^\n]", raw[:100_000]):
        raw = re.sub(rb"\r\r\n|\r\n?", b"\n", raw)
    return raw, guessed


def text_of(utf8: bytes) -> str:
    """A part of such a text, with plain line ends. It may start or end within a letter."""
    return utf8.decode(errors="ignore").replace("\r\n", "\n").replace("\r", "\n")


def middle_lines(utf8: bytes) -> list[str]:
    middle = len(utf8) // 2
    lines = text_of(utf8[max(0, middle - 3000) : middle + 3000]).split("\n")
    return [line for line in (lines[1:-1] if middle > 3000 else lines) if line.strip()]


def _require_text(start: str) -> None:
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > 2 + len(start) / 20:
        raise ValueError("it is neither text nor a known kind of data file; export it as CSV")


def _decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    start = raw[:2000]
    if encoding is None:
        marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)]
        for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.4 * len(start) > start.count(b"\0\0"):
                marked.append(name)
        encoding = marked[0] if marked else None
    try:
        text = raw.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} text ({error}); give its encoding=NAME") from None
    guessed = not text.isascii() and re.search("[\udc80-\udcff]", text) is not None
    return text.translate(_ESCAPED_TO_WINDOWS) if guessed else text, guessed
