"""Hours of a healthy feeder whose load, harmonics and households never hold still."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import lfilter

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.edge.signal.observation import synthesis, turning
from hifloc.train.simulate.currents.half_cycles import cycle_phasors
from hifloc.train.simulate.currents.measured import POINTS, Measured
from hifloc.train.simulate.harmonic_balance import SIMULATED_ORDERS
from hifloc.train.simulate.switchboard import Switchboard

FRAMES_PER_CYCLE = 64
_BLOCK_CYCLES = 600
_KNOT_CYCLES = 6  # the wandering levels are straight lines between knots
_WALKS = ((8.0, 0.4), (200.0, 0.9))  # time constants in seconds, and their shares
_FREQUENCY_SIGMA_HZ = 0.03
_SWITCHED_ON_EVERY_S, _STAYS_ON_S = 2.0, 40.0  # a few hundred households' worth
_NOISE_BLOCKS = 8  # drawn once, and cut anywhere: drawing noise would take most of the time
_ALONG = np.arange(FRAMES_PER_CYCLE) / FRAMES_PER_CYCLE
_WAVES = synthesis(2 * np.pi * _ALONG, ORDERS)
# From a cycle's phasors and their change across it, as (re, im), to its samples.
_TO_SAMPLES = (
    np.ascontiguousarray(np.vstack([_WAVES, _WAVES * _ALONG]).T.conj(), np.complex64)
    .view(np.float32)
    .T
)


def _wandering_parts(board: Switchboard) -> Phasors:
    """Each phase's load and electronics, the drives and the supply: [part, channel, order]."""
    healthy, orders = board.waveform.healthy, np.arange(SIMULATED_ORDERS)
    load_a, lagging = float(np.abs(healthy[3:, 1]).mean()) + 50, np.exp(-0.45j) * (orders == 1)
    parts = [board.drawn(lagging, 0.04 * load_a, [phase]) for phase in range(3)]
    parts += [board.drawn(lagging, 0.1 * load_a), 0.003 * healthy]
    parts += [0.2 * part for part in board.background]
    # Harmonics also turn, each by itself, as the mix of appliances changes.
    parts += [0.1j * part * (orders == order) for part in board.background[:3] for order in (3, 5)]
    return np.array(parts)[..., :ORDERS].astype(np.complex64)


def _households(
    boards: Sequence[Switchboard], loads: Sequence[Measured], cycles: int
) -> list[tuple[int, int, Phasors]]:
    """Each use of an appliance: its first and last cycle, and its record as the head sees it."""
    rng, hz = boards[0].rng, boards[0].waveform.frequency_hz
    rms_v = abs(boards[0].waveform.healthy[0, 1]) / np.sqrt(2)
    flat = np.ones(SIMULATED_ORDERS, complex)
    outlets = [board.drawn(flat, 1, [phase])[:, :ORDERS] for board in boards for phase in range(3)]
    records = [
        (
            cycle_phasors(load.cycles, POINTS)
            * load.power_va
            / rms_v
            * outlets[rng.integers(len(outlets))]
        ).astype(np.complex64)
        for load in loads
    ]
    starts = rng.integers(
        cycles, size=rng.poisson(cycles / hz / _SWITCHED_ON_EVERY_S) if loads else 0
    )
    stops = starts + 1 + (hz * rng.exponential(_STAYS_ON_S, len(starts))).astype(int)
    return [
        (a, b, records[rng.integers(len(records))])
        for a, b in zip(starts.tolist(), stops.tolist(), strict=True)
    ]


def wandering_frames(
    boards: Sequence[Switchboard], loads: Sequence[Measured], duration_s: float
) -> Iterator[Floats]:
    """At FRAMES_PER_CYCLE times the first board's frequency. The boards are in one condition,
    and are where the households switch `loads` at their true sizes."""
    rng, waveform = boards[0].rng, boards[0].waveform
    hz, moving = waveform.frequency_hz, _wandering_parts(boards[0])
    cycles = int(duration_s * hz)
    knots = np.zeros((cycles // _KNOT_CYCLES + 2, len(moving) + 1))
    for time_constant_s, share in _WALKS:
        keep = np.exp(-_KNOT_CYCLES / hz / time_constant_s)
        knots += share * lfilter(
            [np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(knots.shape), axis=0
        )
    knots[:, 0] = knots[:, 0].cumsum() * 2 * np.pi * _FREQUENCY_SIGMA_HZ * _KNOT_CYCLES / hz
    uses, response = _households(boards, loads, cycles), waveform.sensors.response(ORDERS)
    noise = waveform.draw_noise(_NOISE_BLOCKS * _BLOCK_CYCLES * FRAMES_PER_CYCLE, rng)

    for start in range(0, cycles, _BLOCK_CYCLES):
        stop = min(start + _BLOCK_CYCLES, cycles)
        knot, within = np.divmod(np.arange(start, stop + 1), _KNOT_CYCLES)
        levels = knots[knot] + (within / _KNOT_CYCLES)[:, None] * (knots[knot + 1] - knots[knot])
        phasors = np.tensordot(levels[:, 1:].astype(np.float32), moving, 1)
        phasors += waveform.healthy[:, :ORDERS]
        switched = np.zeros_like(phasors[1:])
        for first, last, record in (use for use in uses if use[0] < stop and use[1] > start):
            during = np.arange(max(first, start), min(last, stop))
            switched[during[0] - start :][: len(during)] += record[(during - first) % len(record)]
        turn = turning(levels[:, :1] % (2 * np.pi), ORDERS) * response
        phasors *= turn
        both = np.concatenate(
            [phasors[:-1] + switched * turn[:-1], np.diff(phasors, axis=0)], axis=2
        )
        samples = both.view(np.float32).reshape(-1, 4 * ORDERS) @ _TO_SAMPLES
        frames = samples.reshape(-1, 6, FRAMES_PER_CYCLE).swapaxes(1, 2).reshape(-1, 6)
        yield frames + noise[rng.integers(len(noise) - len(frames)) :][: len(frames)]
