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
# The Cyrillic ka, ve, a and es, as in a Russian recorder's kV, kA and s.
_CYRILLIC = str.maketrans("\u043a\u041a\u0412\u0410\u0441", "kKVAs")


def parse_unit(text: str) -> tuple[str, float] | None:
    """The quantity, and the factor to volts, amperes or seconds."""
    unit = text.strip(" ()[]").translate(_CYRILLIC)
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
