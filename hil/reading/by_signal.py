"""Finds three-phase sets among columns whose names say nothing, by what their signals do."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import combinations, permutations

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.hil.formats.channel_table import Column, Table
from hifloc.hil.formats.units import parse_unit
from hifloc.hil.reading.names import SCHEMES, may_be_at_the_head, residual_quantity
from hifloc.hil.reading.survey import cycle_phasors

Triple = tuple[int, ...]  # columns, of phases A, B and C

_MOST_UNBALANCE = {"voltage": 0.1, "current": 0.5}  # as the other sequences over the main one
_LEAST_PURITY = 0.5  # the fundamental's share of a waveform's power
_NEIGHBOURS = 11  # how far apart, among the waveforms, a set's columns may lie
_PLAINLY_BETTER = 2.0  # times less unbalance and distortion, by which voltages are told
_FLOOR = 0.002  # of those two, below which a simulation's signals are all alike
_LEAST_LIKENESS = 3  # letters that a current's name shares with its voltage's, and with no other's
_TURNS = np.exp(2j * np.pi / 3 * np.outer(np.arange(3), np.arange(3)))


@dataclass(frozen=True)
class ThreePhases:
    columns: Triple
    is_lettered: bool  # its names give the order of its phases
    quantity: str | None
    unbalance: float
    flaws: float  # that, with its distortion
    size: float


def _letters(names: Sequence[str]) -> list[int] | None:
    """Each one's phase, if they differ only in a phase's letter or number."""
    if len({len(name) for name in names}) > 1:
        return None
    differing = {own for own in zip(*map(str.lower, names), strict=True) if len(set(own)) > 1}
    for scheme in SCHEMES:
        if len(differing) == 1 and set(own := next(iter(differing))) == set(scheme):
            return [*map(scheme.index, own)]
    return None


def _quantity(column: Column, trusts_units: bool) -> str | None:
    if trusts_units and (unit := parse_unit(column.unit)):
        return unit[0]
    hint = re.search(r"(?i)(?<![a-z])(?:(volt|[vu])|curr|amp|i)", column.name)
    return ("voltage" if hint[1] else "current") if hint else None


class Signals:
    """Those of a recording's columns that are waveforms at the supply's frequency."""

    def __init__(self, table: Table, times_s: Floats, values: Floats) -> None:
        self._columns = columns = table.columns
        waves = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e30, 1e30)
        waves = waves - waves.mean(axis=0)
        powers = (waves**2).mean(axis=0) + 1e-60
        possible = [k for k, each in enumerate(columns) if may_be_at_the_head(each)]
        cycles = cycle_phasors(times_s, waves / np.sqrt(powers), possible)
        purity = (np.abs(cycles) ** 2).mean(axis=0) / 2 if len(cycles) else 0 * powers
        self._waves = [k for k in possible if purity[k] > _LEAST_PURITY]
        self._distortion = np.sqrt(np.maximum(1 - purity, 0))
        self._phasors: Phasors = cycles * np.sqrt(powers)
        # An oscilloscope gives a current probe's reading in volts.
        units = {(parse_unit(columns[k].unit) or ("",))[0] for k in self._waves}
        trusts_units = table.format != "CSV" or "current" in units
        self._quantities = [_quantity(each, trusts_units) for each in columns]

    def _set_of(self, columns: Triple) -> ThreePhases | None:
        quantities = {self._quantities[k] for k in columns} - {None}
        units = {parse_unit(self._columns[k].unit) for k in columns}
        sequences = np.abs(self._phasors[:, columns] @ _TURNS)
        main = sequences[:, 1:].max(axis=1)
        unbalance = float(np.median((sequences.sum(axis=1) - main) / (main + 1e-60)))
        quantity = next(iter(quantities), None)
        if (
            len(quantities) > 1
            or len(units) > 1
            or unbalance > _MOST_UNBALANCE[quantity or "current"]
        ):
            return None
        if order := _letters([self._columns[k].name for k in columns]):
            columns = tuple(columns[order.index(phase)] for phase in range(3))
        flaws = unbalance + float(self._distortion[list(columns)].mean()) + _FLOOR
        return ThreePhases(columns, bool(order), quantity, unbalance, flaws, float(np.median(main)))

    def _sets(self, taken: set[int]) -> list[ThreePhases]:
        """With no column in two. Names come first, then an even order in the file, then balance."""
        free = [
            k for k in self._waves if k not in taken and not residual_quantity(self._columns[k])
        ]
        near = (
            (first, *others)
            for place, first in enumerate(free)
            for others in combinations(free[place + 1 : place + 1 + _NEIGHBOURS], 2)
        )

        def merit(each: ThreePhases) -> tuple[bool, bool, float]:
            steps = np.diff(sorted(each.columns))
            return not each.is_lettered, steps[0] != steps[1], each.unbalance + _FLOOR * steps.sum()

        found: list[ThreePhases] = []
        for each in sorted(filter(None, map(self._set_of, near)), key=merit):
            if not any(set(each.columns) & set(other.columns) for other in found):
                found.append(each)
        return sorted(found, key=lambda each: min(each.columns))

    def find(self, taken: set[int], has_voltages: bool) -> tuple[list[Triple], list[ThreePhases]]:
        """Sets of voltages and of currents, among the columns that are not taken."""
        sets = self._sets(taken)
        voltages = [each for each in sets if each.quantity == "voltage"]
        unknown = [each for each in sets if not each.quantity]
        balanced = [each for each in unknown if each.unbalance < _MOST_UNBALANCE["voltage"]]
        if balanced and not (voltages or has_voltages):
            least = min(each.flaws for each in balanced)
            cleanest = [each for each in balanced if each.flaws < _PLAINLY_BETTER * least]
            largest = max(each.size for each in cleanest)
            voltages = [each for each in cleanest if each.size > largest / 2]
        currents = [each for each in sets if each not in voltages and each.quantity != "voltage"]
        # Voltages between phases are the same ones again, and tell less.
        sizes = np.array([each.size for each in voltages])
        to_earth = [v for v in voltages if not np.isclose(v.size / 3**0.5, sizes, rtol=0.03).any()]
        return [each.columns for each in to_earth], currents

    def in_step(self, currents: ThreePhases, voltages: Triple) -> Triple:
        """In the order of those voltages' phases. Names or the file's order hold, if power then
        flows one way or the other."""

        def lag(order: Triple) -> complex:
            products = self._phasors[:, voltages] * self._phasors[:, order].conj()
            return complex(np.exp(1j * np.angle(products.sum(axis=0))).mean())

        given = lag(currents.columns)
        flows = given.real > 0 or given.real < -abs(given) * np.cos(np.pi / 6)
        if abs(given) > 0.5 and (currents.is_lettered or flows):
            return currents.columns
        return max(permutations(currents.columns), key=lambda order: lag(order).real)


def nearest_by_name(table: Table, voltages: list[Triple], currents: Triple) -> list[Triple]:
    """A simulator names a current by the node that it leaves, as in SUBA -FDRA."""

    def likeness(each: Triple) -> tuple[int, int]:
        node, branch = (table.columns[own[0]].name.lower() for own in (each, currents))
        shared = SequenceMatcher(None, node, branch).find_longest_match()
        return (shared.b == 0, shared.size) if shared.size >= _LEAST_LIKENESS else (0, 0)

    best = max(map(likeness, voltages))
    return [each for each in voltages if likeness(each) == best]
