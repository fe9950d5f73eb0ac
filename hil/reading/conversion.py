"""From the chosen columns to va vb vc ia ib ic, with the signals' own word on the choice."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats, Phasors
from hifloc.edge.signal.scale import scale_doubts
from hifloc.hil.formats.channel_table import Table
from hifloc.hil.formats.units import parse_unit, side_of
from hifloc.hil.reading.channels import Choice
from hifloc.hil.reading.names import RESIDUAL, roles_of, stated_phase
from hifloc.hil.reading.survey import cycle_phasors

_MOST_UNBALANCE = 0.15  # far beyond any healthy supply, and far short of a wrong channel
_SUM_TOLERANCE = 0.03  # of the largest current: transformers differ by a percent or so
_CANCELLED_NOISE = 0.25  # three independent channels' noise sums to 1.7 times that of one
_LEAST_NOISE = 1e-6  # of the fundamental: a cleaner signal was computed, not measured
_EXPLAINED_SHARE = 0.5
_LINE_TO_LINE = (
    "line-to-line voltages lack the zero sequence, which the locator needs; record the "
    "phase-to-earth voltages"
)


@dataclass
class Channels:
    choice: Choice
    weights: Floats  # [chosen column, channel]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    scale_doubts: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[int]:
        return list(self.choice.values())

    @property
    def why_not_to_locate(self) -> str | None:
        if self.doubts:
            return f"the choice of channels is in doubt: {self.doubts[0]}"
        return None if "va" in self.choice else _LINE_TO_LINE

    def convert(self, values: Floats) -> Floats:
        """A missing sample spoils only the channels that are made from it."""
        if tuple(self.choice) == CHANNELS:
            return values
        return np.column_stack([values[:, w != 0] @ w[w != 0] for w in self.weights.T])


def _weights(choice: Choice) -> Floats:
    """Line-to-line voltages give the phase voltages that sum to zero."""
    measures = np.zeros((len(choice), 6))
    for row, role in zip(measures, choice, strict=True):
        own = row[:3] if role[0] == "v" else row[3:]
        if role[1:] == RESIDUAL:
            own[:] = 1
        else:
            own[["abc".index(end) for end in role[1:]]] = (1, -1)[: len(role) - 1]
    weights: Floats = np.linalg.pinv(measures).T.round(12)
    return weights


def examine(
    table: Table, choice: Choice, times_s: Floats, values: Floats, is_asked: bool
) -> Channels:
    """`values` are the first rows of every column."""
    channels = Channels(choice, _weights(choice))
    names = {role: table.columns[k].name for role, k in choice.items()}
    phasors = cycle_phasors(times_s, values, channels.columns[0])
    own = phasors[:, channels.columns]
    if "va" not in choice:
        _orient_voltages(channels, own)
        channels.notes.append(
            f"{', '.join(name for role, name in names.items() if role[0] == 'v')} are line-to-line "
            "voltages, and were converted to phase voltages; faults are detected, but not located"
        )
    if "in" in choice:
        _orient_residual(channels, own, names)
    if len(phasors) >= 2:
        channels.doubts += _unbalance(own @ channels.weights[:, :3])
        channels.doubts += _hidden_residual(table, choice, phasors)
        channels.scale_doubts = _scale_doubts(table, choice, own @ channels.weights)
    steps_s = np.diff(times_s)
    if "va" in choice and len(steps_s) and np.allclose(steps_s, steps_s[0], atol=0):
        channels.doubts += _cancelling_noise(values[:, channels.columns[:3]])
    if not is_asked:
        channels.doubts += _contradictions(table, choice)
    return channels


def _scale_doubts(table: Table, choice: Choice, head: Phasors) -> list[str]:
    columns = {role: table.columns[k] for role, k in choice.items()}
    has_ratio = all(each.has_ratio for role, each in columns.items() if role[0] == "i")
    units = {each.unit for each in columns.values() if each.unit and not each.has_ratio}
    return [
        *(f"the unit {u!r} is not known" for u in sorted(units) if not parse_unit(u)),
        *(
            f"values in {unit!r} are secondary, and no ratio is given"
            for unit in sorted(units)
            if side_of(unit) == "secondary"
        ),
        *scale_doubts(head, has_ratio),
    ]


def _orient_voltages(channels: Channels, own: Phasors) -> None:
    """Makers differ on whether U21 is V2 - V1 or V1 - V2. Power flows into a feeder."""
    if {role for role in channels.choice if role[0] == "v"} <= {"vba", "vcb", "vac"}:
        head = own @ channels.weights
        if (head[:, :3] * head[:, 3:].conj()).real.sum() < 0:
            channels.weights[:, :3] *= -1
        channels.notes.append("the voltages' sign is taken so that power flows into the feeder")


def _orient_residual(channels: Channels, own: Phasors, names: dict[str, str]) -> None:
    """Some relays count it the other way. A change on a measured phase shows which."""
    roles = list(channels.choice)
    row, measured = roles.index("in"), [k for k, role in enumerate(roles) if role in CHANNELS[3:]]
    # Each cycle is turned to its own voltage, so that the frequency need not be exact.
    turned = own * np.exp(-1j * np.angle(own[:, :1]))
    steps, residual = np.diff(turned[:, measured].sum(axis=1)), np.diff(turned[:, row])
    sizes = np.linalg.norm(steps) * np.linalg.norm(residual)
    is_reversed = np.vdot(steps, residual).real < -(_EXPLAINED_SHARE**0.5) * sizes
    channels.weights[row] *= -1 if is_reversed else 1
    (missing,) = set(CHANNELS[3:]) - set(roles)
    channels.notes.append(
        f"{missing} is worked out from the other two and {names['in']}, which is taken for "
        f"{'minus ' * bool(is_reversed)}the sum of all three"
    )


def _unbalance(voltages: Phasors) -> list[str]:
    turn = np.exp(2j * np.pi / 3 * np.arange(3))
    sequences = np.sort(np.abs(voltages @ np.array([turn, turn.conj()]).T), axis=1)
    # A displaced neutral changes the phases' sizes, and leaves the voltages between them alone.
    summed = np.abs(voltages.sum(axis=1))
    is_displaced = (np.ptp(np.abs(voltages), axis=1) > summed / 6) & (summed > 3 * sequences[:, 0])
    rest = np.maximum(sequences[:, 0], summed * ~is_displaced)
    if (rest < _MOST_UNBALANCE * sequences[:, 1]).any():
        return []
    return ["the three voltages are never alike in size and 120 degrees apart"]


def _hidden_residual(table: Table, choice: Choice, phasors: Phasors) -> list[str]:
    """A chosen current that is the sum of the other two and one that was not chosen."""
    if "in" in choice:
        return []
    chosen = [choice[role] for role in CHANNELS[3:]]
    sizes, healthy = np.linalg.norm(phasors, axis=0), np.abs(phasors[0])
    for pair in combinations(chosen, 2):
        (suspect,), partial = set(chosen) - set(pair), phasors[:, pair].sum(axis=1)
        for sign in (1, -1):
            misfits = np.linalg.norm(
                phasors + (partial - sign * phasors[:, suspect])[:, None], axis=0
            )
            # With the other sign, all four sum to zero, and the residual is the smallest.
            fits = (misfits < _SUM_TOLERANCE * sizes[chosen].max()) & (
                healthy > healthy[suspect] * (sign < 0)
            )
            fits &= sizes > _MOST_UNBALANCE * sizes[chosen].max()
            for k in set(np.flatnonzero(fits).tolist()) - set(choice.values()):
                return [
                    f"{table.columns[suspect].name} is the sum of two of the chosen currents and "
                    f"{table.columns[k].name}, so it looks like the residual"
                ]
    return []


def _cancelling_noise(voltages: Floats) -> list[str]:
    """Only differences between phases sum to zero down to their very noise."""
    voltages = voltages[np.isfinite(voltages).all(axis=1)]
    if len(voltages) < 100:
        return []
    waves = np.column_stack([voltages, voltages.sum(axis=1)])
    spectra = np.abs(np.fft.rfft(waves * np.kaiser(len(waves), 20)[:, None], axis=0))
    *own, summed = np.median(spectra, axis=0)  # the floor between the harmonics
    if not max(summed / _CANCELLED_NOISE, _LEAST_NOISE * spectra.max()) < min(own):
        return []
    return [
        "the three voltages sum to zero even in their noise, as line-to-line voltages do; if they "
        "are, give their roles, as in --channels vab=1,vbc=2,vca=3,ia=4,ib=5,ic=6"
    ]


def _contradictions(table: Table, choice: Choice) -> list[str]:
    """Between a name and its phase field, unless the recorder puts one letter in every field."""
    stated = {k: stated_phase(table.columns[k]) for k in choice.values()}
    return [
        f"{table.columns[k].name} has {table.columns[k].phase} in its phase field"
        for role, k in choice.items()
        if len(set(stated.values())) > 1
        and stated[k] in ("a", "b", "c")
        and stated[k] != role[1:]
        and role in CHANNELS
        and any(each.ends == role[1:] for each in roles_of(table.columns[k]))
    ]
