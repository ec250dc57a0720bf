"""Names and units in a header."""

import re
import unicodedata

_SYMBOL = re.compile(
    r"[-–1%‰°℃℉]|[°º*] ?[CFK]|[kcmdµ]?m[23]|Nm3|s2|[µμm][STM]|(?i:(hh?:)?m(m|in):s(s|ec)|hh:mm)"
    r"|[pnuµμmcdhkMG]?(s|m|g|l|L|V|A|W|N|J|K|Pa|Hz|Nm|Wh|Ah|VA|bar|Ω|mol)"
    r"|(?i:((milli|micro|nano|m|u)?(sec|second|volt|amp)|min|minute|hour|hr|day|week|month|year"
    r"|cycle|sample|count|ampere|watt|newton|met(er|re)|lit(er|re)|deg|degree|[km]?ohm|lb|rad)s?"
    r"|h|c|f|deg ?[cfk]|celsius|fahrenheit|kelvin|percent|pct|pp[mb]v?|rh|ph|pu|a\.u\.|db[am]?"
    r"|psi[ag]?|bar[ag]?|atm|torr|mmhg|(mm|in)h2o|kwh?|k?var|btu|hp|lbf|kgf|mol|lux|lx|ntu|brix"
    r"|rp[ms]|bpm|ft|inch|mph|kph|gal|gpm|s?lpm|sccm|s?cfm|cp|cst)"
)
_BRACKETS = re.compile(r"\s*(\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\})")
_SERIAL_NUMBER = re.compile(r"(?i)\s*[\[(][^\[(]*\b(?:s/n|sn|serial)\b[^\])]*[\])]")
# Square brackets are for units, even unknown ones, unless they hold a phrase or such a word.
_NO_UNIT = re.compile(
    r"(?i).*([:#= ]|\d\d).*|\w*\d|(in|out)(let|put|door|side)|out|top|bottom|left|right|supply"
    r"|return|avg|mean|average|max|raw|old|new|pv|sp|op|(set|meas|act|calc|filt)\w*|on/off|0/1"
)
_AFTER_MARK = re.compile(r"(.*?\S)(?: ?[,;] ?| / | in )(\S+(?: [CFK]| RH)?)")
# Without a mark, only what cannot be a part of the name is a unit: phase_A and T_min have none.
_AT_END = re.compile(
    r"(?:(?<=.)(?:°[CFK]?|℃|%)|(?<=/)[VAKW]|(?<=\w\w[ _])bar|(?<=[ _/])(?:[mk][VAW]|[hkM]?Pa|k?Hz"
    r"|kWh|Nm|[cm]m|mbar|(?:m3|m³|k?g|[lL]|k?m)/(?:s|min|h)|kg"
    r"|(?i:deg_?[cf]|rpm|psi|ppm|pct|[gl]pm)))$"
)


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
    """Whether a text is in brackets, or is made of the symbols of units, as ``kg/(m2 s)`` is."""
    if _SYMBOL.fullmatch(text) or re.fullmatch(r"\[.*\]|\(.*\)", text):
        return True
    parts = re.findall(r"[^\s/·*.()]+", re.sub(r"(?<=[a-z])([-^]+\d|[⁻¹²³]+)| per ", " ", text))
    known = [_SYMBOL.fullmatch(part) is not None and part != "1" for part in parts]
    # One known part is enough in a ratio, as in MBBL/D or items/h.
    is_ratio = re.fullmatch(r"[^\s:#]*[/°%][^\s:#]*", text)
    is_ratio = is_ratio if any(known) or text.isupper() or "/" not in text else None
    return bool(is_ratio or (parts and all(known))) and text not in ("S/N", "ON/OFF")


def bare_unit(text: str) -> str:
    """A unit without its brackets; a dash stands for none."""
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    return text if text.strip("-–") else ""


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in ``level [m]``, ``level (m)``, ``level, m`` or ``level in m``.

    Other text in brackets stays in the name, as in ``y(t)`` or ``flow (inlet)``, but for a serial
    number. So does a unit that ends the name without a mark, as in ``speed_rpm``.
    """
    label = label.translate(str.maketrans("（）［］", "()[]"))
    label = _SERIAL_NUMBER.sub("", label) or label
    brackets = [(x, x[1][1:-1].strip()) for x in _BRACKETS.finditer(label)]
    known = [(x, text) for x, text in brackets if looks_like_unit(text) or not text]
    square = [(x, text) for x, text in brackets if x[1][0] == "[" and not _NO_UNIT.fullmatch(text)]
    for match, unit in reversed(known or square):
        if (name := (label[: match.start()] + label[match.end() :]).strip(" ,")) and unit != "1":
            return name, bare_unit(unit)
    head = label[: brackets[0][0].start()] if brackets else label
    if (marked := _AFTER_MARK.fullmatch(head)) and looks_like_unit(marked[2]) and marked[2] != "1":
        return marked[1] + label[len(head) :], bare_unit(marked[2])
    return label, ending[0] if (ending := _AT_END.search(head)) else ""


def spellings(label: str) -> list[str]:
    """The names that find a column: its label, or that without its unit or its brackets."""
    name, unit = split_unit(label)
    head = _BRACKETS.split(label)[0] if re.search(r" [\[({]|\D\]", label) else label
    stem = head.removesuffix(unit).rstrip(" _/,;") if unit else head
    return list(filter(None, [label, name, head, stem]))


def words_of(name: str) -> str:
    """The words of ``simTime``, ``TimeUS`` or ``t_sim``, in lower case with blanks between."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", folded(parted)))
