"""Words that stand in a column of numbers."""

import re

_PAIRS = (
    "true/false on/off open/closed opened/close yes/no running/stopped run/stop started/idle "
    "active/inactive enabled/disabled wahr/falsch ein/aus an/zu offen/geschlossen auf/shut "
    "high/low ja/nein vrai/faux oui/non verdadero/falso"
)
SWITCH_WORDS = {
    word: value
    for pair in _PAIRS.split()
    for word, value in zip(pair.split("/"), (1.0, 0.0), strict=True)
}

# What historians, loggers and meters write instead of a value, as any word of the cell.
_STATUS = re.compile(
    r"(?<![^\W_])(?:bad\w*|err(?:or)?|fail\w*|fault\w*|invalid|timeout|timed out|shut ?down|"
    r"offline|unavailable|unknown|undefined|uncertain|questionable|doubtful|missing|disconnected|"
    r"(?:no|not) ?(?:data|value|result|sample|signal|reading|good|connect\w*|available|found)|"
    r"(?:over|under) ?(?:range|flow|load|lcl|ucl)|out of (?:range|serv\w*)|over|under|ovl?d?|ol|"
    r"ovf|comm?|scan off|intf? ?shut|pt created|configure|calc off|arc off-line|unit down|"
    r"calib\w*|maint\w*|burn ?out|stale|void|nodata|fehler|störung|ungültig)(?![^\W_])"
    r"|^(?:[*#?]{2,}|\+{3,})$",
    re.IGNORECASE,
)


def is_status(text: str) -> bool:
    """Whether a cell says that the reading failed."""
    return len(text) <= 80 and _STATUS.search(text) is not None


def is_known_word(cell: object) -> bool:
    return isinstance(cell, str) and (cell.strip().lower() in SWITCH_WORDS or is_status(cell))
