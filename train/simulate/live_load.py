"""A feeder as it is found: its households, its load and PV, and its harmonics never hold still."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.edge.signal.observation import synthesis, turning
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.harmonic_balance import head_change
from hifloc.train.simulate.households import BLOCK_CYCLES, PLACES, Appliances, household_blocks
from hifloc.train.simulate.waveform import Waveform

FRAMES_PER_CYCLE = 64  # of `hours_of_frames`
_POINTS = 256  # in a cycle, between which `add_to` draws straight lines
_KNOT_CYCLES = 6  # what drifts goes in straight lines between knots
_WALKS = ((8.0, 0.4), (200.0, 0.9))  # time constants in seconds, and their shares
# Sigmas, per unit of the load: of each phase's load, of all three phases', and of PV. Together
# they move a phase by 1 % of its load in 3 s, as real bays move.
_OWN_DRIFT, _COMMON_DRIFT, _PV_DRIFT = 0.01, 0.025, 0.0075
_SUPPLY_DRIFT, _ELECTRONICS_DRIFT = 0.00075, 0.05  # each of itself
_FREQUENCY_SIGMA_HZ = 0.03
_NOISE_BLOCKS = 8  # drawn once, and cut anywhere: drawing noise would take most of the time
_ORDER = np.arange(MODE_ORDERS)


def _to_samples(waves: Phasors) -> Floats:
    """The matrix that takes phasors, as (re, im), to the real part of their sum of these waves."""
    return np.ascontiguousarray(waves.T.conj(), np.complex64).view(np.float32).T


_ALONG = np.arange(FRAMES_PER_CYCLE) / FRAMES_PER_CYCLE
_WAVES = synthesis(2 * np.pi * _ALONG, MODE_ORDERS)
_TO_FRAMES = _to_samples(np.vstack([_WAVES, _WAVES * _ALONG]))  # with the change across the cycle
_TO_POINTS = _to_samples(synthesis(2 * np.pi * np.arange(_POINTS + 1) / _POINTS, MODE_ORDERS))


def three_phase_sites(feeder: Feeder, count: int, rng: np.random.Generator) -> Integers:
    """[place, phase]. A feeder with no three-phase bus beyond its head gives any three."""
    place_of = np.array([site.place for site in feeder.sites])
    whole = np.flatnonzero(np.bincount(place_of) == 3)
    if not len(whole):
        return feeder.draw_sites(3 * count, rng).reshape(count, 3)
    sites = np.array([np.flatnonzero(place_of == place) for place in rng.choice(whole, count)])
    return np.take_along_axis(sites, feeder.site_phases[sites].argsort(axis=1), 1)


def homes_on(feeder: Feeder, conditions: Conditions, rng: np.random.Generator) -> Phasors:
    """[condition, place and phase, channel, order]: the head's change for each ampere drawn."""
    count = len(conditions.load)
    sites = three_phase_sites(feeder, count * PLACES, rng).reshape(count, -1)
    response = feeder.respond(conditions, sites)
    crests = turning(np.angle(response.open_v[..., 0]), MODE_ORDERS).astype(complex)
    return head_change(response, crests, MODE_ORDERS)


def _walks(count: int, hz: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Endless blocks [cycle, count] of about unit variance, from 0."""
    keeps = [np.exp(-_KNOT_CYCLES / hz / time_constant_s) for time_constant_s, _ in _WALKS]
    states, last = np.zeros((len(_WALKS), 1, count)), np.zeros((1, count))
    knot, within = np.divmod(np.arange(BLOCK_CYCLES), _KNOT_CYCLES)
    while True:
        knots = np.zeros((BLOCK_CYCLES // _KNOT_CYCLES, count))
        for keep, (_, share), state in zip(keeps, _WALKS, states, strict=True):
            white = rng.standard_normal(knots.shape)
            walked, state[:] = lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, 0, state)
            knots += share * walked
        knots, last = np.vstack([last, knots]), knots[-1:]
        yield knots[knot] + (within / _KNOT_CYCLES)[:, None] * (knots[knot + 1] - knots[knot])


@dataclass(frozen=True, eq=False)
class LiveLoad:
    owned: Appliances
    homes: Phasors  # of one condition; see `homes_on`
    electronics: Sequence[Phasors] = ()  # that are always on: each phase's, and then the drives
    drift: float = 1.0  # times the usual

    def _drifting_parts(self, healthy: Phasors) -> Phasors:
        """[part, channel, order]"""
        load_a = float(np.abs(healthy[3:6, 1]).mean()) + 50
        plain = load_a * self.homes[:3] * (_ORDER == 1)
        lagging, electronics = (
            plain * np.exp(-0.45j),
            [e[:, :MODE_ORDERS] for e in self.electronics],
        )
        parts = [*_OWN_DRIFT * lagging, _COMMON_DRIFT * lagging.sum(axis=0)]
        parts += [_PV_DRIFT * plain.sum(axis=0), _SUPPLY_DRIFT * healthy[:, :MODE_ORDERS]]
        parts += [_ELECTRONICS_DRIFT * part for part in electronics]
        # Harmonics also turn, each by itself, as the mix of appliances changes.
        parts += [
            0.5j * _ELECTRONICS_DRIFT * part * (order == _ORDER)
            for part in electronics[:3]
            for order in (3, 5)
        ]
        return np.array([self.drift * part for part in parts], np.complex64)

    def _blocks(self, waveform: Waveform, rng: np.random.Generator) -> Iterator[Phasors]:
        """Endless blocks [cycle, channel, order] of what it adds to the healthy cycle."""
        parts, rms_v = self._drifting_parts(waveform.healthy), abs(waveform.healthy[0, 1]) / 2**0.5
        households = household_blocks(self.owned, self.homes / rms_v, rng)
        for levels in _walks(len(parts), waveform.frequency_hz, rng):
            drift = levels.astype(np.float32) @ parts.view(np.float32).reshape(len(parts), -1)
            yield drift.view(np.complex64).reshape(-1, *parts.shape[1:]) + next(households)

    def add_to(self, waveform: Waveform, rng: np.random.Generator) -> None:
        """It must then be rendered in order of time."""
        blocks = self._blocks(waveform, rng)
        response, held = waveform.sensors.response(MODE_ORDERS), dict[int, Phasors]()

        def at(t: Floats) -> Floats:
            turns = waveform.angle_rad(t) / (2 * np.pi) - waveform.start_rad // (2 * np.pi)
            first, stop = int(turns[0]), int(turns[-1]) + 1
            while len(held) * BLOCK_CYCLES < stop:
                held[len(held)] = next(blocks) * response
            spanned = range(first // BLOCK_CYCLES, -(-stop // BLOCK_CYCLES))
            cycles = np.concatenate([held[k] for k in spanned])[first % BLOCK_CYCLES :][
                : stop - first
            ]
            waves = cycles.view(np.float32).reshape(-1, 2 * MODE_ORDERS) @ _TO_POINTS
            table = waves.reshape(len(cycles), -1, _POINTS + 1)
            cycle, place = (turns - first).astype(int), turns % 1 * _POINTS
            point = place.astype(int)
            below, share = table[cycle, :, point], (place - point).astype(np.float32)[:, None]
            frames: Floats = below + share * (table[cycle, :, point + 1] - below)
            return frames

        waveform.transients.append(at)

    def hours_of_frames(
        self, waveform: Waveform, duration_s: float, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Far faster, at FRAMES_PER_CYCLE times the waveform's frequency, which drifts too."""
        hz, response = waveform.frequency_hz, waveform.sensors.response(MODE_ORDERS)
        noise = waveform.draw_noise(_NOISE_BLOCKS * BLOCK_CYCLES * FRAMES_PER_CYCLE, rng)
        blocks, offsets, angle_rad = self._blocks(waveform, rng), _walks(1, hz, rng), np.zeros(1)
        healthy = waveform.healthy[:, :MODE_ORDERS].astype(np.complex64)
        for left in range(int(duration_s * hz), 0, -BLOCK_CYCLES):
            steps_rad = next(offsets)[:, 0] * 2 * np.pi * _FREQUENCY_SIGMA_HZ / hz
            angle_rad = np.append(0, steps_rad).cumsum() + angle_rad[-1] % (2 * np.pi)
            turn, phasors = (
                turning(angle_rad[:, None], MODE_ORDERS),
                (next(blocks) + healthy) * response,
            )
            both = np.concatenate([phasors * turn[:-1], phasors * np.diff(turn, axis=0)], axis=2)
            samples = both[:left].view(np.float32).reshape(-1, 4 * MODE_ORDERS) @ _TO_FRAMES
            frames = samples.reshape(-1, 6, FRAMES_PER_CYCLE).swapaxes(1, 2).reshape(-1, 6)
            yield frames + noise[rng.integers(len(noise) - len(frames)) :][: len(frames)]
