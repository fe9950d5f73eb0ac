"""Finds the feeder head's six channels among a recording's columns."""

import re
import shlex
from collections import defaultdict
from dataclasses import dataclass

from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.errors import RecordingError
from hifloc.hil.formats.channel_table import Column, Table
from hifloc.hil.formats.units import parse_unit

# Currents in a fault or an inverter are truth that no relay has; the rest are no waveforms.
_NOT_THE_HEAD = re.compile(
    r"fault|falt|flt|^(hif|arc|pv|tacs|inv|inverter|solar|hxx)\d*[a-z]?$|^[iv](hif|arc|pv|inv|f)[abc]?$|^(mag|angle|rms|ang)$"
)
_PHASES = {key: k for keys in ("abc", "123", "rst") for k, key in enumerate(keys)}
_SIGNAL = re.compile(r"([vuei]|volt(?:age)?|curr(?:ent)?)(?:ph|l|s|abc)?([abc123rst])[ng]?")
_PHASE_ONLY = re.compile(r"(?:ph|phase)?([abc])[ng]?|(?:l|ph|phase)([123])n?")
_MOST_CHOICES = 12


@dataclass(frozen=True)
class Role:
    quantity: str
    phase: int
    bay: str  # what the three phases' names have in common


def role_of(column: Column) -> Role | None:
    name = column.name
    if (
        column.unit
        and (unit_at := name.rfind(column.unit)) > 0
        and not name[unit_at - 1].isalnum()
        and column.unit != column.phase
    ):
        has_brackets = name[unit_at - 1] in "(["
        name = name[:unit_at] if has_brackets or column.unit.upper() != "A" else name
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    if any(_NOT_THE_HEAD.search(word) for word in words):
        return None
    unit = parse_unit(column.unit)
    if (
        column.unit
        and column.unit.lower() not in ("pu", "p.u.")
        and not (unit and unit[0] != "time")
    ):
        return None
    quantity, phase, rest = unit[0] if unit else None, None, []
    for word in words:
        if signal := _SIGNAL.fullmatch(word):
            quantity = quantity or ("current" if signal[1][0] in "ic" else "voltage")
            phase = _PHASES[signal[2]]
        elif alone := _PHASE_ONLY.fullmatch(word):
            phase = _PHASES[alone[1] or alone[2]] if phase is None else phase
        else:
            rest.append(word)
    if quantity is None:
        hints = {
            "voltage" if w[0] in "vu" else "current"
            for w in rest
            if re.fullmatch(r"[vui](abc)?|volt\w*|curr\w*|amps?", w)
        }
        quantity = hints.pop() if len(hints) == 1 else None
    given = re.fullmatch(r"(?:[vui]|l)?([123])|([abcrst])[ng]?", column.phase.lower())
    if phase is None and given:
        phase = _PHASES[given[1] or given[2]]
    elif (
        phase is None and len(rest) > 1 and rest[-1] in ("1", "2", "3") and rest[-2].endswith("abc")
    ):
        phase = _PHASES[rest.pop()]  # Simulink's Vabc:1
    is_between_phases = any(
        re.fullmatch(r"[vu]?(ab|bc|ca|ac|ba|cb)|[vu](12|21|23|32|31|13)", w)
        for w in (*words, column.phase.lower())
    )
    if quantity is None or phase is None or is_between_phases:
        return None
    # Terminal numbers such as F1 and CH2 differ from phase to phase.
    bay = " ".join(word for word in rest if not re.fullmatch(r"(f|m|ch|ai)\d+", word))
    return Role(quantity, phase, f"{bay} {column.circuit}")


def _triples(roles: list[Role | None], quantity: str) -> list[list[int]]:
    bays: dict[str, list[list[int]]] = defaultdict(lambda: [[], [], []])
    for index, role in enumerate(roles):
        if role and role.quantity == quantity:
            bays[role.bay][role.phase].append(index)
    whole = [list(triple) for phases in bays.values() for triple in zip(*phases, strict=False)]
    if whole:
        return whole
    merged = [[k for phases in bays.values() for k in phases[phase]] for phase in range(3)]
    return [[found[0] for found in merged]] if all(len(found) == 1 for found in merged) else []


def choose_channels(table: Table, asked: str | None) -> list[int]:
    """The columns of va vb vc ia ib ic."""
    chosen = _as_asked(table, asked) if asked else _recognise(table)
    for name, column in zip(CHANNELS, (table.columns[k] for k in chosen), strict=True):
        unit, wanted = parse_unit(column.unit), "voltage" if name[0] == "v" else "current"
        # An oscilloscope gives a current probe's reading in volts.
        if (unit and unit[0] != wanted and table.format != "CSV") or column.unit.lower() in (
            "pu",
            "p.u.",
        ):
            raise RecordingError(
                f"{table.path}: {column.name!r} is in {column.unit}, so it cannot be {name}; "
                "give voltages in volts and currents in amperes"
            )
    return chosen


def _recognise(table: Table) -> list[int]:
    roles = [role_of(column) for column in table.columns]
    voltages, currents = _triples(roles, "voltage"), _triples(roles, "current")
    if len(voltages) == len(currents) == 1:
        return voltages[0] + currents[0]
    if not (voltages and currents):
        lacks = " and ".join(
            what
            for what, found in (
                ("three phase-to-earth voltages", voltages),
                ("three phase currents", currents),
            )
            if not found
        )
        names = ", ".join(f"{k + 1} {column.name!r}" for k, column in enumerate(table.columns[:20]))
        raise RecordingError(
            f"{table.path}: lacks the channels for replay: {lacks} were not found among {names}"
            f"{', ...' * (len(table.columns) > 20)}. If they are there, give --channels with the "
            "names or numbers of va,vb,vc,ia,ib,ic"
        )

    def likeness(first: int, second: int) -> int:
        one, other = (
            set(re.findall(r"[^\W_]+", f"{table.columns[k].name} {table.columns[k].circuit}"))
            for k in (first, second)
        )
        return len(one & other)

    choices = []
    for current in currents:
        best = max(likeness(voltage[0], current[0]) for voltage in voltages)
        choices += [v + current for v in voltages if likeness(v[0], current[0]) == best]
    lines = [
        f"  --channels {shlex.quote(','.join(str(k + 1) for k in choice))}   "
        f"({table.columns[choice[0]].name}; {table.columns[choice[3]].name})"
        for choice in choices
    ]
    more = [f"  and {len(lines) - _MOST_CHOICES} more: `hifloc info` numbers every channel"] * (
        len(lines) > _MOST_CHOICES
    )
    raise RecordingError(
        "\n".join([f"{table.path}: holds several bays; choose one:", *lines[:_MOST_CHOICES], *more])
    )


def _as_asked(table: Table, asked: str) -> list[int]:
    parts = [part.strip() for part in asked.split(",")]
    named = dict(part.split("=", 1) for part in parts if "=" in part)
    if set(named) == set(CHANNELS):
        parts = [named[name].strip() for name in CHANNELS]
    names = [" ".join(column.name.split()).casefold() for column in table.columns]
    chosen = []
    for part in parts:
        name = " ".join(part.split()).casefold()
        if part.isdecimal() and len(part) < 9 and 1 <= int(part) <= len(names):
            chosen.append(int(part) - 1)
        elif names.count(name) == 1:
            chosen.append(names.index(name))
        else:
            raise RecordingError(
                f"{table.path}: has no single channel {part!r}; `hifloc info` lists their names "
                "and numbers"
            )
    if len(chosen) != 6 or len(set(chosen)) != 6:
        raise RecordingError(
            f"{table.path}: --channels needs six different channels, in the order va,vb,vc,ia,ib,ic"
        )
    return chosen
