"""What may happen on a feeder, cycle by cycle, with the truth of it."""

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.edge.signal.observation import turning
from hifloc.train.fit.detector.backgrounds import NO_ZERO_SEQUENCE, Background, healthy_cycle
from hifloc.train.fit.detector.bursts import ODD, THREE_PHASES, Burst, on_phase
from hifloc.train.simulate.currents.ground import ground_fault
from hifloc.train.simulate.draws import Chance

_ORDER = np.arange(MODE_ORDERS)


class Story:
    """`arc_a` and `load_a` [cycle, phase] are the crests of the arcs, and of the loads switched."""

    def __init__(self, first: Burst, background: Background, chance: Chance) -> None:
        self.cycles, self.chance, self._count = background.moved, chance, len(background.moved)
        self.healthy = healthy_cycle(first.supply, background.unbalance, chance)
        self._has_no_return = background.is_three_wire  # of load, by the earth
        self.healthy[3:] = self._as_load(self.healthy[3:])
        self.has_load = False
        # On a stiff supply, or where a current was added to a recording, no voltage answers it.
        self.is_stiff = chance.sometimes(0.35)
        self.arc_a, self.load_a = np.zeros((2, self._count, 3), np.float32)
        self.classes: list[int] = [lib.HIFLOC_LOAD] * 3  # of each phase's arc, or else its load

    def _as_load(self, currents: Phasors) -> Phasors:
        """Of [..., phase, order]."""
        return (
            (NO_ZERO_SEQUENCE @ currents).astype(np.complex64) if self._has_no_return else currents
        )

    def _note_load(self, first: int, phases: int | slice, sizes_a: Floats) -> None:
        self.has_load = True
        self.load_a[first:, phases] += sizes_a * (not self._has_no_return)

    def _extended(self, burst: Burst, onset: int) -> Phasors:
        """To the end, by going to and fro in its later half, less any trend there. Before cycle 0
        it has settled."""
        length = len(burst.change)
        age, span = np.arange(max(-onset, 0), self._count - onset), (length - 1) // 2
        if age[-1] < length:
            return burst.change[age]
        later = burst.change[-span - 1 :]
        along = np.arange(-span, 1, dtype=np.float32)
        slope = np.tensordot((along - along.mean()) / (along.var() * len(along)), later, 1)
        cycles = np.concatenate([burst.change, later - along[:, None, None] * slope])
        folded = length + span - np.abs((age - length + 1 + span) % (2 * span) - span)
        extended: Phasors = cycles[np.where(age < length, age, folded)]
        return extended

    def _add(self, change: Phasors, level: Floats, phase: int) -> None:
        change = change * level.astype(np.float32)[:, None, None]
        self.cycles[self._count - len(change) :] += on_phase(change, phase) if phase else change

    def _ramp(self, count: int) -> Floats:
        ramp: Floats = np.minimum(
            np.arange(count) / (self._count * self.chance.between(0.05, 2)), 1
        )
        return ramp ** self.chance.between(0.6, 2)

    def _bursts(self, count: int) -> Floats:
        """On and off, with each edge somewhere in a cycle."""
        period = self.chance.between(6, max(self._count / 3, 20))
        age = np.arange(count) % period
        on: Floats = np.clip(period * self.chance.uniform(0.15, 0.85) - age, 0, 1)
        return on

    def arc(
        self, burst: Burst, onset: int, phase: int = 0, ramp_share: float = 0, stop: float = np.inf
    ) -> None:
        """With a burst that is labelled as on the ground, only its site and size are used."""
        count, chance = self._count - max(onset, 0), self.chance
        level: Floats = np.ones(count)
        way = chance.uniform(0, 1)
        if burst.label == lib.HIFLOC_GROUND_ARC:
            current_a = burst.size_a * ground_fault(chance, self._count - onset)[-count:]
            change = current_a[:, None] * burst.transfer
            way *= 3  # it has a course of its own
        else:
            change = self._extended(burst, onset)
        if way < ramp_share:
            level = self._ramp(count)
        elif 0.85 < way < 0.95:
            level = self._bursts(count)
        elif 0.95 < way < 1:
            level = np.exp(0.2 * chance.walk(count, 40))
        level *= np.arange(self._count - count, self._count) < stop
        self._add(change, level, phase)
        self.arc_a[-count:, phase] += level * np.abs(change[:, 3, 1])
        self.classes[phase] = burst.label

    def _course_of_load(self, count: int) -> Floats:
        """Most switch on and hold. Some start softly, or in stages, or cycle, or labour."""
        chance, age = self.chance, np.arange(count)
        way = chance.uniform(0, 1)
        if way < np.interp(self._count, (50, 600), (0.02, 0.12)):
            return self._ramp(count)
        if 0.12 < way < 0.15:
            return 1 - chance.uniform(0.3, 1) * np.exp(-age / chance.between(2, 100))
        if 0.15 < way < 0.18:
            stages = np.append(0, chance.rng.integers(count, size=chance.rng.integers(1, 4)))
            staged: Floats = (age[:, None] >= stages).mean(axis=1)
            return staged
        if 0.18 < way < 0.22:
            return self._bursts(count)
        if 0.22 < way < 0.37:
            return 1 + chance.between(0.05, 3) * np.exp(-age / chance.between(3, 300))
        return 1 + chance.between(0.002, 0.03) * (way > 0.9) * chance.walk(
            count, chance.between(2, 100)
        )

    def load(self, burst: Burst, onset: int, phase: int = 0) -> None:
        """Some are on all three phases, some between two, and some go off."""
        chance, spread = self.chance, self.chance.uniform(0, 1)
        if onset > 0 and chance.sometimes(0.15):
            level = np.clip(onset + chance.uniform(0, 1) - np.arange(self._count), 0, 1)
            change = self._extended(burst, -len(burst.change))
        else:
            change = self._extended(burst, onset)
            is_dimmer = burst.label == lib.HIFLOC_DIMMER  # its shape would change with its size
            level = np.ones(len(change)) if is_dimmer else self._course_of_load(len(change))
            if self.classes[phase] >= lib.HIFLOC_LOAD:
                self.classes[phase] = burst.label
        if spread < 0.03:
            change = change + on_phase(change, 1) + on_phase(change, 2)
        elif spread < 0.08:
            way = int(chance.rng.choice([1, -1]))
            returned = np.roll(change.reshape(-1, 2, 3, MODE_ORDERS), way, 2).reshape(change.shape)
            change = (change - returned) * turning(np.array(way * np.pi / 6), MODE_ORDERS)
        change[:, 3:] = self._as_load(change[:, 3:])
        self._add(change, level, phase)
        self._note_load(self._count - len(level), phase, level * burst.size_a)
        self.healthy += on_phase(burst.before, phase) if phase else burst.before

    def _step(self, step: Phasors, onset: int) -> None:
        """Of the currents [phase, order], from somewhere in a cycle."""
        step = self._as_load(step)
        self.cycles[onset, 3:] += self.chance.uniform(0, 1) * step
        self.cycles[onset + 1 :, 3:] += step
        self._note_load(onset + 1, slice(3), np.abs(step[:, 1]))

    def part(self, parted: Phasors, onset: int) -> None:
        """A conductor parts, with this change [channel, order] at the head."""
        self._step(parted[3:], onset)
        self.cycles[onset + 1 :, :3] += parted[:3]
        self.healthy[3, 1] -= parted[3, 1] * self.chance.sometimes(0.7)

    def lose_load(self, burst: Burst, onset: int) -> None:
        """A conductor parts, on a feeder that was never solved. PV and banks go with the load, and
        so do its harmonics; a long span moves the feeder's resonance too."""
        chance = self.chance
        lost_a = min(burst.size_a * chance.between(0.1, 20), 500)
        lag_rad = chance.between(0.1, 0.8) if chance.sometimes(0.8) else chance.uniform(0, 7)
        odd = _ORDER % 2 * np.exp(-(((_ORDER - chance.between(3, 7)) / chance.between(1, 6)) ** 2))
        reach = np.array([[1], [0.4], [0.4]]) * chance.sometimes(0.65) * chance.between(0.002, 0.08)
        step = reach * odd * chance.gaussian(3, MODE_ORDERS)
        step[:, 1] = -np.exp(-1j * lag_rad), *chance.between(0.002, 0.25) * chance.gaussian(2)
        drop = lost_a * step[0, 1] * burst.transfer[:3] * (_ORDER == 1)
        drop *= min(0.05 / (np.abs(drop).max() + 1e-9), 1)
        self.part(np.concatenate([drop, lost_a * step]), onset)
        # Where the resonance moves, harmonics may grow as well as go.
        flowed = 1 + 0.6 * chance.sometimes(0.4) * chance.gaussian(3, MODE_ORDERS)
        self.healthy[3:, 2:] -= lost_a * (step * flowed)[:, 2:]

    def step_all_phases(self, size_a: float, onset: int) -> None:
        chance = self.chance
        lag_rad = chance.uniform(0, 0.8) + np.pi * chance.sometimes(0.5)
        each = 1 + chance.between(0.003, 0.1) * chance.gaussian(3)
        turns = np.exp(-1j * (lag_rad + 2 * np.pi / 3 * np.arange(3)))
        shape = (_ORDER == 1) + chance.between(0.001, 0.1) * chance.gaussian(MODE_ORDERS) * ODD
        step = size_a * chance.between(0.3, 10) * (each * turns)[:, None] * shape
        self._step(step * THREE_PHASES / THREE_PHASES[:, 1:2], onset)
        self.cycles[onset + 1 :, :3, 1] += (
            chance.between(0.001, 0.03) * chance.gaussian(1) * THREE_PHASES[:, 1]
        )

    def close_onto_cold_load(self, onset: int) -> None:
        """The baseline is of a dead line, or of the load before a trip. Cold load then decays."""
        chance, age = self.chance, np.arange(self._count - onset)
        cold = chance.between(0.03, 2) * np.exp(-age / chance.between(10, 1000))
        load = self.healthy[3:] * (1 + chance.between(0.005, 0.1) * chance.gaussian(3, 1))
        load = self._as_load(load)
        self.cycles[onset:, 3:] += cold[:, None, None] * load
        self._note_load(onset, slice(3), cold[:, None] * np.abs(load[:, 1]))
        if chance.sometimes(0.5):
            self.cycles[:onset, 3:] = -self.healthy[3:] + self.cycles[
                :onset, 3:
            ] * chance.sometimes(0.4)
            self._note_load(onset, slice(3), np.abs(self.healthy[3:, 1]))

    def miswire(self) -> None:
        """Phase A's current is reversed, or is on another phase's channel."""
        order, phase = [3, 4, 5], int(self.chance.rng.integers(3))
        order[0], order[phase] = order[phase], order[0]
        self.cycles[:, 3:] = self.cycles[:, order] * (1 if phase else -1)
        self.healthy[3:] = self.healthy[order] * (1 if phase or self.chance.sometimes(0.5) else -1)
        self.arc_a[:, phase], self.classes[phase] = self.arc_a[:, 0], lib.HIFLOC_MISWIRED_ARC
        self.arc_a[:, 0] *= not phase
