"""Finds the feeder head's voltages and currents among a recording's columns."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, zip_longest

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.signal.residuals import RESIDUALS
from hifloc.hil.formats.channel_table import Column, Table
from hifloc.hil.formats.units import parse_unit
from hifloc.hil.reading.by_signal import Signals, nearest_by_name
from hifloc.hil.reading.names import RESIDUAL, SCHEMES, Role, roles_of

Asked = str | Sequence[str | int] | None
# Columns by what they hold: va, vab and the like for voltages; ia, ib, ic and in for currents.
Choice = dict[str, int]

_MOST_CHOICES = 12
_ROLE = re.compile(r"(?is)(v[abc]{1,2}|vn|i[abcn])\s*=\s*(.*)")
_PAIRS = ("ab", "bc", "ca")
# Ever looser ideas of which channels belong together. Terminal numbers such as F1 and CH2, and
# some recorders' circuit fields, differ from phase to phase.
_BAYS: tuple[Callable[[Role, Column], str], ...] = (
    lambda role, column: f"{role.bay} {column.circuit}",
    lambda role, column: re.sub(r"\b(f|m|ch|ai)\d+\b", "", role.bay) + column.circuit,
    lambda role, column: role.bay,
    lambda role, column: re.sub(r"\d+", "", role.bay),
)


def _lettered(ends: str, scheme: str) -> str:
    return ends if ends == RESIDUAL else "".join("abc"[scheme.index(end)] for end in ends)


def _is_whole(roles: Sequence[str]) -> bool:
    """Whether these, less their v or i, fix all three phases."""
    if all(len(role) == 2 for role in roles):
        pairs = {frozenset(role) for role in roles if role[0] != role[1]}
        return 2 <= len(roles) == len(pairs)
    return len(roles) == len(set(roles)) == 3 and set(roles) <= {*"abc", RESIDUAL}


def _kinds(quantity: str) -> Iterator[list[tuple[str, ...]]]:
    """The sets of channels that serve, from the best kind to the worst."""
    yield [("a", "b", "c")]
    if quantity == "voltage":
        yield [_PAIRS, tuple(pair[::-1] for pair in _PAIRS), ("ab", "bc", "ac")]
        either_way = [*_PAIRS, *(pair[::-1] for pair in _PAIRS)]
        yield [pairs for pairs in combinations(either_way, 2) if _is_whole(pairs)]
    else:
        yield [(*phases, RESIDUAL) for phases in combinations("abc", 2)]


def _sets_of(table: Table, quantity: str) -> list[Choice]:
    """All of the best kind that the table has."""
    roles = [
        (k, role)
        for k, column in enumerate(table.columns)
        for role in roles_of(column)
        if role.quantity == quantity
    ]
    for kind in _kinds(quantity):
        found: list[Choice] = []
        for bay_of in (*_BAYS, None):
            for scheme in SCHEMES:
                bays: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
                for k, role in roles:
                    if role.ends == RESIDUAL or set(role.ends) <= set(scheme):
                        bay = bay_of(role, table.columns[k]) if bay_of else ""
                        columns = bays[bay][_lettered(role.ends, scheme)]
                        columns += [k] * (k not in columns)
                for wanted in kind:
                    # I1, I2 and I0 are sequence currents.
                    if (scheme, wanted) != ("123", ("a", "b", RESIDUAL)):
                        _gather(found, bays, wanted, "vi"[quantity == "current"], bay_of is None)
        if found:
            return sorted(found, key=lambda choice: min(choice.values()))
    return []


def _gather(
    found: list[Choice],
    bays: dict[str, dict[str, list[int]]],
    wanted: tuple[str, ...],
    letter: str,
    must_be_alone: bool,
) -> None:
    for bay in bays.values():
        taken = {k for choice in found for k in choice.values()}
        free = [[k for k in bay[ends] if k not in taken] for ends in wanted]
        if must_be_alone and (found or max(map(len, free)) > 1):
            return
        found += [
            {letter + ends: k for ends, k in zip(wanted, columns, strict=True)}
            for columns in zip(*free, strict=False)
            if len(set(columns)) == len(columns)
        ]


def as_option(choice: Choice) -> str:
    if tuple(choice) == CHANNELS:
        return ",".join(str(k + 1) for k in choice.values())
    return ",".join(f"{role}={k + 1}" for role, k in choice.items())


def choose_channels(
    table: Table, asked: Asked, survey: Callable[[], tuple[Floats, Floats]]
) -> tuple[Choice, bool]:
    """Those that fix the six, and whether it took the signals to tell."""
    if parts := _split(asked)[0]:
        return _checked(table, _as_asked(table, parts)), False
    voltages, currents = _sets_of(table, "voltage"), _sets_of(table, "current")
    if needs_signals := not (voltages and currents):
        voltages, currents = _by_signal(table, Signals(table, *survey()), voltages, currents)
    return _checked(table, _only_choice(table, voltages, currents)), needs_signals


def _by_signal(
    table: Table, signals: Signals, voltages: list[Choice], currents: list[Choice]
) -> tuple[list[Choice], list[Choice]]:
    """Whichever kind the names have not given."""
    taken = {k for each in voltages + currents for k in each.values()}
    found_v, found_i = signals.find(taken, bool(voltages))
    if len(found_v) > 1 and len(found_i) + len(currents) == 1:
        own = found_i[0].columns if found_i else tuple(currents[0].values())
        found_v = nearest_by_name(table, found_v, own)
    voltages = voltages or [dict(zip(CHANNELS, each, strict=False)) for each in found_v]
    to_earth = next((tuple(each.values()) for each in voltages if "va" in each), None)
    ordered = [signals.in_step(each, to_earth) if to_earth else each.columns for each in found_i]
    return voltages, currents or [dict(zip(CHANNELS[3:], each, strict=True)) for each in ordered]


def asked_residuals(table: Table, asked: Asked) -> Choice:
    """Those that were asked for beside the six."""
    return _checked(table, {role: _column_called(table, k) for role, k in _split(asked)[1].items()})


def _checked(table: Table, choice: Choice) -> Choice:
    for role, k in choice.items():
        if table.columns[k].is_counts:
            table.columns[k] = replace(table.columns[k], unit="V" if role[0] == "v" else "A")
    for role, column in ((role, table.columns[k]) for role, k in choice.items()):
        unit, wanted = parse_unit(column.unit), "voltage" if role[0] == "v" else "current"
        # An oscilloscope gives a current probe's reading in volts.
        is_other = unit and unit[0] != wanted and table.format != "CSV"
        if is_other or column.unit.lower() in ("pu", "p.u."):
            raise RecordingError(
                f"{table.path}: {column.name!r} is in {column.unit}, so it cannot be {role}; "
                "give voltages in volts and currents in amperes"
            )
        if column.problem:
            raise RecordingError(f"{table.path}: {column.problem}")
    return choice


def _only_choice(table: Table, voltages: list[Choice], currents: list[Choice]) -> Choice:
    if len(voltages) == len(currents) == 1:
        return voltages[0] | currents[0]
    if not (voltages and currents):
        if problem := next((each.problem for each in table.columns if each.problem), None):
            raise RecordingError(f"{table.path}: {problem}")  # which may be why
        lacks = ["three phase voltages"] * (not voltages) + ["three phase currents"] * (
            not currents
        )
        names = ", ".join(f"{k + 1} {column.name!r}" for k, column in enumerate(table.columns[:20]))
        raise RecordingError(
            f"{table.path}: lacks the channels for replay: {' and '.join(lacks)} were not found "
            f"among {names}{', ...' * (len(table.columns) > 20)}. If they are there, give "
            "--channels with the names or numbers of va,vb,vc,ia,ib,ic"
        )

    def first(choice: Choice) -> Column:
        return table.columns[next(iter(choice.values()))]

    def likeness(*choices: Choice) -> int:
        one, other = (
            set(re.findall(r"[^\W_]+", f"{c.name} {c.circuit}")) for c in map(first, choices)
        )
        return len(one & other)

    lines = []
    for current in currents:
        best = max(likeness(voltage, current) for voltage in voltages)
        lines += [
            f"  --channels {as_option(v | current)}   ({first(v).name}; {first(current).name})"
            for v in voltages
            if likeness(v, current) == best
        ]
    if (more := len(lines) - _MOST_CHOICES) > 0:
        lines[_MOST_CHOICES:] = [f"  and {more} more: `hifloc info` numbers every channel"]
    raise RecordingError("\n".join([f"{table.path}: holds several bays; choose one:", *lines]))


def _column_called(table: Table, part: str) -> int:
    names = [" ".join(column.name.split()).casefold() for column in table.columns]
    if part.isdecimal() and len(part) < 9 and 1 <= int(part) <= len(names):
        return int(part) - 1
    if names.count(name := " ".join(part.split()).casefold()) != 1:
        raise RecordingError(
            f"{table.path}: has no single channel {part!r}; `hifloc info` lists their names and "
            "numbers"
        )
    return names.index(name)


def _as_named(table: Table, columns: list[int], quantity: str) -> Choice:
    """Three columns in the order of the phases, unless their names show another kind."""
    letter = "vi"[quantity == "current"]
    choice = {letter + phase: k for phase, k in zip("abc", columns, strict=True)}
    sets = _sets_of(replace(table, columns=[table.columns[k] for k in columns]), quantity)
    if not sets or set(sets[0]) == set(choice) or table.columns[columns[0]].is_counts:
        return choice
    if quantity == "current":
        # The phases are the user's word; the residual stands in for the one whose place it has.
        residual = columns[sets[0]["in"]]
        return {"in" if k == residual else role: k for role, k in choice.items()}
    if len(sets[0]) < 3:
        return choice
    is_backwards = {k: role[1:] not in _PAIRS for role, k in sets[0].items()}
    return {"v" + _PAIRS[k][:: -1 if is_backwards[k] else 1]: columns[k] for k in range(3)}


def _split(asked: Asked) -> tuple[list[str], dict[str, str]]:
    """The parts for the six, and by role those of residuals. Beside only two phases, `in` stands
    for the third."""
    if asked is None or not len(asked):
        return [], {}
    parts = [str(part).strip() for part in (asked.split(",") if isinstance(asked, str) else asked)]
    roles, columns = [], []
    for part, by_place in zip_longest(parts, (*CHANNELS, *RESIDUALS)[: len(parts)]):
        named = _ROLE.fullmatch(part)
        roles.append(named[1].lower() if named else by_place)
        columns.append(named[2] if named else part)
    wanted = RESIDUALS if set(CHANNELS[3:]) <= set(roles) else ("vn",)
    places = {role: roles.index(role) for role in wanted if role in roles}
    rest = [part for k, part in enumerate(parts) if k not in places.values()]
    return rest, {role: columns[k] for role, k in places.items()}


def _as_asked(table: Table, parts: list[str]) -> Choice:
    named = [_ROLE.fullmatch(part) for part in parts]
    choice: Choice = {}
    if all(named):
        choice = {each[1].lower(): _column_called(table, each[2]) for each in named if each}
        choice = dict(sorted(choice.items(), key=lambda item: (item[0][0] == "i", item[0])))
    if not choice or set(choice) == set(CHANNELS):
        columns = list(choice.values()) or [_column_called(table, part) for part in parts]
        if len(columns) == 6:
            choice = _as_named(table, columns[:3], "voltage") | _as_named(
                table, columns[3:], "current"
            )
    voltages, currents = ([role[1:] for role in choice if role[0] == k] for k in "vi")
    are_different = len(set(choice.values())) == len(parts)
    if not (are_different and _is_whole(voltages) and _is_whole(currents)):
        raise RecordingError(
            f"{table.path}: --channels needs six different channels, in the order "
            "va,vb,vc,ia,ib,ic, and then any in,vn; or their roles, as in "
            "vab=1,vbc=2,ia=3,ic=4,in=5"
        )
    return choice
