"""Units as files spell them."""

import re

_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "m": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "n": 1e-9,
}
_PREFIX_WORDS = {"kilo": 1e3, "mega": 1e6, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_BASES = {
    "voltage": "v|volts?|voltage",
    "current": "a|amps?|amp[eè]res?",
    "time": "s|secs?|seconds?",
}
_SIDES = {
    "primary": r"(?i:pri(?:m(?:[aä]ry?|aire|ario)?)?\b)",
    "secondary": r"(?i:se[ck](?:[ou]nd(?:[aä]ry?|aire|ario)?)?\b)",
}
_OTHER_WORDS = r"(?i:(?:rms|eff|peak|pk|inst|ac|l-?[nge])\b)"
# The Cyrillic ka, ve, a and es, as in a Russian recorder's kV, kA and s.
_CYRILLIC = str.maketrans("\u043a\u041a\u0412\u0410\u0441", "kKVAs")


def _bare(text: str) -> tuple[str, str]:
    """A unit less the words that come with it, and the side of the transformer that they name."""
    unit = text.strip(" ()[]").translate(_CYRILLIC)
    side = next((each for each, words in _SIDES.items() if re.search(words, unit)), "")
    bare = re.sub("|".join([*_SIDES.values(), _OTHER_WORDS]), "", unit).strip(" ()[]_.,-")
    return (bare, side) if bare and not _parse(unit) else (unit, "")


def side_of(text: str) -> str:
    """ "primary" or "secondary", if a word beside the unit says so."""
    return _bare(text)[1]


def split_pair(text: str) -> tuple[str, str] | None:
    """The primary's unit and the secondary's, of one such as kV/V."""
    first, *others = re.split(r"\s*[/|:;]\s*", text.strip(" ()[]"))
    units = [_parse(_bare(each)[0]) for each in (first, *others)]
    is_pair = len(units) == 2 and units[0] and units[1] and units[0][0] == units[1][0]
    return (first, others[0]) if is_pair else None


def parse_unit(text: str) -> tuple[str, float] | None:
    """The quantity, and the factor to volts, amperes or seconds. Of a pair, the primary's."""
    return _parse(_bare((split_pair(text) or [text])[0])[0])


def _parse(unit: str) -> tuple[str, float] | None:
    for quantity, bases in _BASES.items():
        found = re.fullmatch(rf"(\w*?)[ -]?(?:{bases})", unit, re.IGNORECASE)
        if not found:
            continue
        prefix = found[1]
        if quantity == "time" and prefix == "M":
            return quantity, 1e-3
        factor = _PREFIXES.get(prefix) or _PREFIX_WORDS.get(prefix.lower())
        if factor:
            return quantity, factor
    return None
