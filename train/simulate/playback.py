"""Adds a current that never repeats to a waveform at the head, transients and all."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.signal.observation import synthesis, turning
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.inverters import COUPLED_ORDERS
from hifloc.train.network.response import Response
from hifloc.train.simulate.currents import arcs
from hifloc.train.simulate.currents.ground import ground_fault
from hifloc.train.simulate.currents.half_cycles import Grid
from hifloc.train.simulate.currents.measured import POINTS, Measured, running_rms
from hifloc.train.simulate.currents.playing import Answer, Paths, drawn_spectrum
from hifloc.train.simulate.draws import Chance
from hifloc.train.simulate.harmonic_balance import inverters_change, spectrum_at_every_order
from hifloc.train.simulate.scenario import ERRATIC, GROUND, STEADY
from hifloc.train.simulate.waveform import ANTI_ALIAS, Waveform

HIGHEST_ORDER = POINTS // 2
_RINGING_CYCLES = 6  # of silence after it, so that its end does not wrap round to its start
_BURNING_SHARE = 0.5  # of its running size
_SIZED_CYCLES = 300  # a ground fault has the size that it runs at in its first seconds
_OVERSAMPLING = 4  # so that straight lines between points do not dull the harmonics


@dataclass(frozen=True)
class Playable:
    """From a rising zero of the site's voltage, POINTS to a cycle, with an RMS of 1 while on."""

    current: Floats
    answer: Answer | None  # if it is an arc

    @staticmethod
    def draw(source: Measured | str, cycles: int, rng: np.random.Generator) -> "Playable":
        """A law's; or a load or a ground fault from its start, or an arc from any of its cycles."""
        if isinstance(source, str):
            laws = {ERRATIC: Playable.erratic, GROUND: Playable.ground, STEADY: Playable.steady}
            return laws[source](cycles, rng)
        is_on = np.flatnonzero(source.cycles.std(axis=1) > _BURNING_SHARE)
        first = rng.choice(is_on) if source.is_arc and not source.true_a else 0
        current = source.played(cycles, first)
        return Playable(current, source.answer(current))

    def building_up(self, cycles: float) -> "Playable":
        """In a straight line from nothing."""
        level = np.minimum((np.arange(len(self.current)) + 1) / max(cycles * POINTS, 1), 1)
        level = level.astype(np.float32)
        return Playable(self.current * level, self.answer and self.answer.scaled(level))

    @staticmethod
    def ground(cycles: int, rng: np.random.Generator) -> "Playable":
        phasors = ground_fault(Chance(rng), max(cycles, _SIZED_CYCLES) + 2)
        along = np.arange(POINTS) / POINTS
        waves = synthesis(2 * np.pi * along, phasors.shape[1])
        drawn = (phasors[:-1] @ waves + np.diff(phasors, axis=0) @ (waves * along)).real
        sized = Measured(GROUND, (drawn / running_rms(drawn)).astype(np.float32), 0, True, 1.0)
        return Playable.draw(sized, cycles, rng)

    @staticmethod
    def steady(cycles: int, rng: np.random.Generator) -> "Playable":
        """The paper's two diodes."""
        drawn = arcs.steady_arcs(Grid(rng, 1, cycles, POINTS), odd_share=0)
        size = running_rms(drawn.current.reshape(-1, POINTS))
        return Playable(drawn.current[0] / size, drawn.answer.scaled(1 / size))

    @staticmethod
    def erratic(cycles: int, rng: np.random.Generator) -> "Playable":
        """Drawn again until it scatters more than any measured motor or charger."""
        while True:
            grid = Grid(rng, 1, max(cycles, 30), POINTS)
            drawn = arcs.erratic_arcs(grid)
            if arcs.is_erratic(drawn.current, POINTS)[0]:
                break
        envelope = arcs.comings_and_goings(grid)
        envelope /= running_rms((drawn.current * envelope).reshape(-1, POINTS))
        return Playable((drawn.current * envelope)[0], drawn.answer.scaled(envelope))


@dataclass(frozen=True)
class Outlet:
    """One site in one condition."""

    path: Paths  # of one case
    open_v: complex  # the phasor of its healthy voltage
    distortion_pu: Floats  # the rest of that voltage, over a cycle from its rising zero
    healthy: Phasors  # [channel, order], at the head
    parted: Phasors  # and its change when the site's conductor breaks
    inverters: Phasors  # [channel, coupled order, part]: their answer to each (re, im) of those


def outlets_of(
    feeder: Feeder, conditions: Conditions, sites: Integers, at_load_end: Mask | None = None
) -> list[Outlet]:
    """See `Feeder.respond`."""
    paths = Paths.of(feeder, conditions, sites, HIGHEST_ORDER, at_load_end)
    response = feeder.respond(conditions, sites, at_load_end)
    healthy = spectrum_at_every_order(response.healthy)
    parted = spectrum_at_every_order(np.concatenate(response.parted))
    inverters = np.concatenate(_inverters(response))
    open_v = spectrum_at_every_order(response.open_v.reshape(sites.size, -1))
    harmonics = open_v / np.abs(open_v[:, 1:2]) * (np.arange(open_v.shape[1]) > 1)
    harmonics *= turning(-np.angle(open_v[:, 1]) - np.pi / 2, open_v.shape[1])
    distortions = fft.irfft(harmonics, POINTS, norm="forward") / 2
    if at_load_end is not None:
        paths.impedance_pu[:] *= (feeder.site_peaks_v[sites].ravel() / np.abs(open_v[:, 1]))[
            :, None
        ]
    return [
        Outlet(
            paths.take(slice(k, k + 1)), volts, distortions[k], healthy[k // sites.shape[1]],
            parted[k], inverters[k],
        )
        for k, volts in enumerate(open_v[:, 1].tolist())
    ]  # fmt: skip


def _inverters(response: Response) -> Phasors:
    """With angles from a rising zero of each site's voltage."""
    orders = np.arange(max(COUPLED_ORDERS) + 1)
    turns = turning(np.angle(response.open_v[..., 0]) + np.pi / 2, orders).astype(complex)
    answers = [
        inverters_change(response, unit * turns * (orders == order))
        for order in COUPLED_ORDERS
        for unit in (1, 1j)
    ]
    own: Phasors = np.stack(answers, axis=4) / turns[:, :, None, COUPLED_ORDERS, None]
    return own


def _at_head(outlet: Outlet, spectrum: Phasors, cycles: int) -> Phasors:
    """[channel, frequency]. The inverters follow each harmonic as it moves from cycle to cycle."""
    orders = np.arange(len(spectrum)) / cycles
    head = outlet.path.between(outlet.path.transfer[0], orders) * spectrum
    bands = np.array(COUPLED_ORDERS)[:, None] * cycles + fft.fftfreq(cycles, 1 / cycles).round()
    bins = bands.astype(int)
    moving = np.ascontiguousarray(fft.ifft(spectrum[bins]).T, complex)
    head[:, bins] += fft.fft(outlet.inverters @ moving.view(float).T)
    return head


def play(
    waveform: Waveform,
    outlet: Outlet,
    playable: Playable,
    rms_a: float,
    span_s: tuple[float, float],
    rate_hz: float,
    late_rad: float = 0.0,
) -> None:
    """It flows through `span_s`, at a fixed line frequency. `playable` must be a cycle longer."""
    hz, size = waveform.frequency_hz, len(playable.current)
    turns_at_0 = (waveform.start_rad + np.angle(outlet.open_v) + np.pi / 2 - late_rad) / (2 * np.pi)
    start_s = (np.floor(span_s[0] * hz + turns_at_0) - turns_at_0) / hz
    times_s = start_s + np.arange(size) / (POINTS * hz)
    level_a = (rms_a * ((span_s[0] <= times_s) & (times_s < span_s[1]))).astype(np.float32)
    cycles = fft.next_fast_len(size // POINTS + _RINGING_CYCLES, real=True)

    silence = cycles * POINTS - size
    current_a = np.pad(playable.current * level_a, (0, silence))[None]
    answer = playable.answer and playable.answer.scaled(level_a).padded(0, silence)
    distortion_pu = np.tile(outlet.distortion_pu, cycles)
    spectrum = drawn_spectrum(outlet.path, current_a, answer, POINTS, distortion_pu)[0]
    orders = np.arange(len(spectrum)) / cycles
    instruments = waveform.sensors.gain[:, None] * turning(-waveform.sensors.delay_rad, orders)
    passed = (orders * hz < ANTI_ALIAS * rate_hz) * _OVERSAMPLING
    head = _at_head(outlet, spectrum, cycles) * instruments * passed
    table = fft.irfft(head.astype(np.complex64), cycles * POINTS * _OVERSAMPLING).T.copy()
    table[[0, -1]] = 0

    def at(t: Floats) -> Floats:
        place = np.clip((t - start_s) * hz * POINTS * _OVERSAMPLING, 0, len(table) - 1)
        index = np.minimum(place.astype(int), len(table) - 2)
        share = (place - index).astype(np.float32)[:, None]
        frames: Floats = table[index] * (1 - share) + table[index + 1] * share
        return frames

    waveform.transients.append(at)
