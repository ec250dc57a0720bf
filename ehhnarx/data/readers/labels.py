"""Names and units in a header."""

import re
import unicodedata

_UNIT = re.compile(
    r"[-–1%°]|[\[(].*[\])]|\S*[/°%²³^·℃]\S*|[pnuµμmcdhkMG]?(s|m|g|l|L|V|A|W|N|J|K|Pa|Hz|Nm|bar|Ω)"
    r"|(?i:(sec|second|min|minute|hour|day|volt|amp|met(er|re)|lit(er|re)|deg|degree|ohm)s?"
    r"|h|rad|rpm|psi|ppm|pu|db|deg ?[cf]|c|f|kwh|mol|percent|counts|mmhg|mmh2o|a\.u\.)"
)
_NAME_AND_UNIT = re.compile(r"(.*?\S)(\s*)(?:\[([^\[\]]*)\]|\(([^()]*)\))")


def tidy(text: object) -> str:
    """One spelling for accents and spaces, without control characters."""
    if isinstance(text, float):
        return f"{text:.15g}"
    spaced = " ".join(unicodedata.normalize("NFC", str(text)).split())
    if spaced.isprintable():
        return spaced
    return re.sub(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f\u200b\ufeff]", "", spaced)


def folded(text: str) -> str:
    """The form in which names are compared when no name matches exactly."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def looks_like_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None


def bare_unit(text: str) -> str:
    """A unit without its brackets; a dash stands for none."""
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    return text if text.strip("-–") else ""


def split_unit(label: str) -> tuple[str, str]:
    """Split ``level [m]`` and ``level (m)``, but neither ``y(t)`` nor ``x[0]``."""
    match = _NAME_AND_UNIT.fullmatch(label)
    if match:
        name, space, square, round_ = match.groups()
        unit = (round_ if square is None else square).strip()
        is_marked = space or square is not None or looks_like_unit(unit)
        if is_marked and not unit.isdigit():
            return name, bare_unit(unit)
    return label, ""


def words_of(name: str) -> str:
    """The words of ``simTime``, ``TimeUS`` or ``t_sim``, in lower case with blanks between."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", folded(parted)))
