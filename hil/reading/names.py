"""What a channel's name, unit and phase field say that it is."""

import re
from dataclasses import dataclass

from hifloc.hil.formats.channel_table import Column
from hifloc.hil.formats.units import parse_unit

RESIDUAL = "n"
SCHEMES = ("abc", "123", "ryb", "rst", "uvw")  # the ways of naming three phases

# Currents in a fault or an inverter are truth that no relay has; the rest are no waveforms.
_NOT_THE_HEAD = re.compile(
    r"fault|falt|flt|^(hif|arc|pv|tacs|inv|inverter|solar|hxx)\d*[a-z]?$|^[iv](hif|arc|pv|inv|f)[abc]?$"
    r"|^([ivu][a-c]{1,2}[ng]?)?(mag|magnitude|angle|rms|ang)$|^(diff|bias|seq)$"
)
_PHASE = "[abc123rstyuvw]"
_QUANTITY = r"(?P<quantity>[vuei]|volt(?:age)?|curr(?:ent)?)"
_PREFIX = r"(?:ph|phase|l|s|abc)?"
# A name can have several readings: IR is a phase or the residual, and VBY is SEL's phase B on
# its terminal Y, or from blue to yellow. The channels beside it decide.
_READINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_QUANTITY}{_PREFIX}(?P<ends>{_PHASE})[nge]?",
        rf"{_QUANTITY}{_PREFIX}(?P<ends>[abc]|(?<=l)[123])[nge]?(?P<terminal>[k-z]\d?|\d|(?<=\d)[a-z])",
        rf"(?P<quantity>[vu])l?(?P<ends>{_PHASE}l?{_PHASE})(?P<terminal>[w-z]?\d?)",
        r"3?(?P<quantity>i)(?P<residual>[ngeo0r]|res|gnd|sum)(?P<terminal>[w-z]?\d?)",
    )
]
_ALONE = re.compile(rf"(?:ph|phase|l)?({_PHASE}(?:l?{_PHASE})?)[nge]?")
_RESIDUAL_WORD = re.compile(r"[nge]|gnd|ground|earth|neutral|res|residual")
# As in IN, 3Uo, Vres, or a bay's code and then U0.
_RESIDUAL_NAME = re.compile(r"(?:^3?|(?<=\d[a-z]))([iuv])(?:[ngeo0]|en|res|gnd|sum)[w-z]?\d?$")
_QUANTITY_WORD = re.compile(r"[vui](abc)?|volt\w*|curr\w*|amps?")
# From Chinese, Japanese and Russian.
_TRANSLATIONS = {
    "\u7535\u538b|\u96fb\u58d3|\u96fb\u5727": " voltage ",
    "\u7535\u6d41|\u96fb\u6d41": " current ",
    "\u043d\u0430\u043f\u0440\u044f\u0436\u0435\u043d\u0438\u0435": " voltage ",
    "\\b\u0442\u043e\u043a\\b": " current ",
    "\u96f6\u5e8f": " residual ",
    "\u76f8": " ",  # "phase"
}
_CYRILLIC_PHASE = re.compile("(?<![\u0400-\u04ff])[\u0430\u0432\u0441]{1,2}(?![\u0400-\u04ff])")
_TO_LATIN = str.maketrans("\u0430\u0432\u0441", "abc")


@dataclass(frozen=True)
class Role:
    quantity: str  # "voltage" or "current"
    ends: str  # a phase, two for a voltage between them, or RESIDUAL
    bay: str  # the rest of its name


def _words(column: Column) -> list[str]:
    name = column.name
    if column.unit and column.unit != column.phase:
        unit = re.escape(column.unit)
        name = re.sub(rf"[(\[{{]\s*{unit}\s*[)\]}}]", " ", name)
        if column.unit.upper() != "A":
            name = re.sub(rf"(?<=[\W_]){unit}$", "", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()
    for foreign, english in _TRANSLATIONS.items():
        name = re.sub(foreign, english, name)
    name = _CYRILLIC_PHASE.sub(lambda found: found[0].translate(_TO_LATIN), name)
    # The two ends of "L1-L2" or "A-B" are one word.
    name = re.sub(r"(l[123])\W(l[123])\b|(?<![^\W_vu])([abcryst])-([abcryst])\b", r"\1\2\3\4", name)
    return re.findall(r"[a-z0-9]+|[^\W_a-z0-9]+", name)


def _ends(text: str) -> str | None:
    ends = text.replace("l", "")
    is_valid = len(set(ends)) == len(ends) and any(set(ends) <= set(each) for each in SCHEMES)
    return ends if is_valid else None


def stated_phase(column: Column) -> str | None:
    """From the phase field."""
    text = re.sub(r"[\W_]|^[vui](?=.)", "", column.phase.lower().translate(_TO_LATIN))
    if _RESIDUAL_WORD.fullmatch(text):
        return RESIDUAL
    return _ends(found[1]) if (found := _ALONE.fullmatch(text)) else None


def _quantity(word: str) -> str:
    return "current" if word[0] in "ica" else "voltage"


def _from_one_word(words: list[str]) -> list[Role]:
    """As in IA, UL12 or VAY."""
    roles = []
    for k, word in enumerate(words):
        for found in filter(None, (reading.fullmatch(word) for reading in _READINGS)):
            parts = found.groupdict()
            if ends := RESIDUAL if parts.get("residual") else _ends(parts["ends"]):
                rest = [*words[:k], *words[k + 1 :], parts.get("terminal") or ""]
                roles.append(Role(_quantity(parts["quantity"]), ends, " ".join(rest).strip()))
    return roles


def _from_several_words(words: list[str], quantity: str | None, stated: str | None) -> list[Role]:
    """As in "Voltage A" or "CT 1:I A"; or a name with the phase in its own field."""
    hints = {_quantity(word) for word in words if _QUANTITY_WORD.fullmatch(word)}
    if not (quantity := quantity or (hints.pop() if len(hints) == 1 else None)):
        return []
    roles = []
    for k, word in enumerate(words):
        rest = " ".join(words[:k] + words[k + 1 :])
        # A bare number is a phase only straight after what is measured, as in Vabc:1.
        is_placed = not word.isdecimal() or (k > 0 and _QUANTITY_WORD.fullmatch(words[k - 1]))
        if _RESIDUAL_WORD.fullmatch(word):
            roles.append(Role(quantity, RESIDUAL, rest))
        elif (found := _ALONE.fullmatch(word)) and is_placed and (ends := _ends(found[1])):
            roles.append(Role(quantity, ends, rest))
    if stated and not any(role.ends == stated or len(role.ends) == 2 for role in roles):
        roles.append(Role(quantity, stated, " ".join(words)))
    return roles


def residual_quantity(column: Column) -> str | None:
    """ "voltage" or "current", if it is named as the sum of the phases or as the neutral's."""
    words, unit = _words(column), parse_unit(column.unit)
    if (column.unit and not unit) or any(map(_NOT_THE_HEAD.search, words)):
        return None
    letters = [found[1] for word in words if (found := _RESIDUAL_NAME.search(word))]
    if not (
        letters or stated_phase(column) == RESIDUAL or any(map(_RESIDUAL_WORD.fullmatch, words))
    ):
        return None
    letters += [word for word in words if _QUANTITY_WORD.fullmatch(word)]
    return unit[0] if unit else _quantity(letters[0]) if letters else None


def may_be_at_the_head(column: Column) -> bool:
    """As a phase's own, unless its unit or its name says that it is something else."""
    if (roles := roles_of(column)) and all(len(role.ends) == 2 for role in roles):
        return False
    unit = parse_unit(column.unit)
    has_other_unit = unit[0] == "time" if unit else bool(column.unit)
    return not (has_other_unit or any(map(_NOT_THE_HEAD.search, _words(column))))


def roles_of(column: Column) -> list[Role]:
    """Every reading that its unit allows; none if it is no waveform at the head."""
    words, unit, stated = _words(column), parse_unit(column.unit), stated_phase(column)
    if column.is_named and unit and stated:
        return [Role(unit[0], stated, "")] * (unit[0] == "current" or stated != RESIDUAL)
    is_other_unit = column.unit and column.unit.lower() not in ("pu", "p.u.") and not unit
    if is_other_unit or any(map(_NOT_THE_HEAD.search, words)):
        return []
    quantity = unit[0] if unit else None
    roles = [role for role in _from_one_word(words) if quantity in (None, role.quantity)]
    # In "V1 A" the number is the winding's, and in "VT 1:V A" the T is no phase.
    if not any(role.ends[0] in "abcn" for role in roles) and (
        all(role.ends.isdecimal() for role in roles) or any(map(_QUANTITY_WORD.fullmatch, words))
    ):
        quantity = quantity or (roles[0].quantity if roles else None)
        roles += _from_several_words(words, quantity, None if roles else stated)
    if stated == RESIDUAL:
        roles = [Role(role.quantity, RESIDUAL, role.bay) for role in roles]
    if stated and len(stated) == 2 and all(len(role.ends) == 1 for role in roles):
        roles = [Role(role.quantity, stated, role.bay) for role in roles]
    voltages = [role for role in roles if role.quantity == "voltage" and role.ends != RESIDUAL]
    currents = [role for role in roles if role.quantity == "current" and len(role.ends) == 1]
    return list(dict.fromkeys(voltages + currents))
