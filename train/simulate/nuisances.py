"""What a feeder does that must not alarm."""

from collections.abc import Callable

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.switchboard import (
    ANGLE,
    DURATION_S,
    FROM_CREST,
    ONSET_S,
    Switchboard,
    linear,
    spectrum,
)
from hifloc.train.simulate.waveform import Envelope, decay, window

RATES_HZ = (3840.0, 7680.0, 20_000.0)


def _load_step(board: Switchboard, phases: list[int] | None, lag_rad: float) -> None:
    shape, size_a = linear(lag_rad), board.between(4, 150)
    in_delta = phases and board.rng.random() < 0.2
    change = board.between_phases(shape, size_a) if in_delta else board.drawn(shape, size_a, phases)
    board.switch(change)
    board.offset(change, 1e-4 + np.tan(lag_rad) / 377)


def _mixed_load(board: Switchboard) -> None:
    """A lateral with its share of electronics: the nearest thing to an arc that is not one."""
    share = board.between(0.03, 0.7)
    shape = share * board.rectifier() + (1 - share) * linear(board.rng.uniform(0, 0.55))
    board.switch(board.drawn(shape, board.between(8, 100), [board.phase]))


def _motor_start(board: Switchboard) -> None:
    phases = [board.phase] if board.rng.random() < 0.3 else None
    running_a, run_up_s = board.between(3, 50), board.rng.uniform(0.15, 1.3)
    locked = board.drawn(
        linear(board.rng.uniform(1.0, 1.35)), board.rng.uniform(5, 7) * running_a, phases
    )
    running = board.drawn(linear(0.55), running_a, phases)
    board.waveform.add(running, window(ONSET_S))
    board.waveform.add(
        locked - running,
        lambda t: (t >= ONSET_S) / (1 + np.exp((t - ONSET_S - run_up_s) / (0.12 * run_up_s))),
    )
    board.offset(locked, 0.015)


def _capacitor_switching(board: Switchboard) -> None:
    rng, banks = board.rng, board.conditions.banks.copy()
    if len(banks) and rng.random() < 0.6:
        bank = rng.integers(len(banks))
        banks[bank] = banks[bank] == 0
        change = board.if_changed(banks=banks)
    else:
        change = board.drawn(
            linear(-np.pi / 2),
            board.between(15, 120),
            [board.phase] if rng.random() < 0.4 else None,
        )
    board.switch(change)
    ring_hz, dying = rng.uniform(250, 900), decay(ONSET_S, rng.uniform(0.004, 0.03))
    sizes = np.abs(change[:, 1]) * ring_hz / 60 * rng.uniform(-1, 1, 6)
    board.waveform.transients.append(
        lambda t: np.outer(dying(t) * np.sin(2 * np.pi * ring_hz * (t - ONSET_S)), sizes)
    )


def _regulator_tap(board: Switchboard) -> None:
    taps = board.conditions.tap_error.copy()
    step = board.rng.choice([-0.00625, 0.00625])
    if len(taps) and board.rng.random() < 0.6:
        taps[board.rng.integers(len(taps))] += step
        board.switch(board.if_changed(tap_error=taps))
    else:
        board.switch(board.if_changed(source_v=board.conditions.source_v * (1 + step)))


def _peaking(times_s: Floats, index: int) -> Envelope:
    """Rises to 1 at one of the times from 0 at its neighbours, so that shapes blend."""
    return lambda t: (t >= times_s[0]) * np.interp(t, times_s, np.arange(len(times_s)) == index)


def _inrush(board: Switchboard, start_s: float = ONSET_S) -> None:
    """Each cycle the core saturates less deeply, so the pulse narrows as it shrinks."""
    rng = board.rng
    phases = [board.phase] if rng.random() < 0.5 else [0, 1, 2]
    size_a, time_constant_s = board.between(30, 500), rng.uniform(0.08, 0.8)
    depths = np.geomspace(rng.uniform(0.5, 1.3), 0.01, 7)
    times_s = start_s + time_constant_s * np.log(depths[0] / depths)
    polarities, shares = rng.choice([-1, 1], 3), rng.uniform(0.3, 1, 3)
    for k, depth in enumerate(depths[:-1]):
        change = np.zeros_like(board.waveform.healthy)
        for phase in phases:
            wave = polarities[phase] * np.maximum(polarities[phase] * np.sin(ANGLE) - 1 + depth, 0)
            change += board.drawn(
                spectrum(wave),
                size_a * shares[phase] * 2 * abs(np.fft.rfft(wave)[1]) / len(wave),
                [phase],
            )
        board.waveform.add(change, _peaking(times_s, k))
    board.waveform.add(
        board.drawn(linear(0.4), size_a * rng.uniform(0, 0.1), phases), window(start_s)
    )


def _rectifier(board: Switchboard) -> None:
    rng, size_a = board.rng, board.between(3, 60)
    kind = rng.choice(4, p=[0.6, 0.15, 0.15, 0.1])
    half_wave = spectrum(np.maximum(np.cos(ANGLE), 0))
    choked = spectrum(np.tanh(8 * np.cos(ANGLE - rng.uniform(0, 0.8))))
    shape = [board.rectifier(), board.rectifier(), choked, half_wave][kind]
    board.switch(
        board.drawn(shape, size_a, None if kind == 1 else [board.phase]), rng.choice([0, 0.05, 0.5])
    )


def _dimmer(board: Switchboard) -> None:
    rng, size_a = board.rng, board.between(4, 80)
    edge = rng.choice([1, -1], p=[0.8, 0.2])
    for start_s, stop_s in (
        [(ONSET_S, np.inf)] if rng.random() < 0.7 else [(ONSET_S, 1.1), (1.1, np.inf)]
    ):
        wave = np.cos(ANGLE) * (edge * FROM_CREST > np.radians(rng.uniform(20, 140)) - np.pi / 2)
        board.waveform.add(
            board.drawn(
                spectrum(wave), size_a * 2 * abs(np.fft.rfft(wave)[1]) / len(wave), [board.phase]
            ),
            window(start_s, stop_s),
        )


def _pv(board: Switchboard, rise_s: float) -> None:
    legs = board.conditions.pv_legs.copy()
    if not len(legs) or board.rng.random() < 0.3:
        change = -board.drawn(
            linear(0) + 0.02 * board.rectifier(), board.between(8, 120), [board.phase]
        )
        board.waveform.healthy = board.waveform.healthy + change
        board.waveform.add(-change, window(ONSET_S, rise_s=rise_s))
        return
    hit = (
        np.arange(len(legs)) == board.rng.integers(len(legs))
        if board.rng.random() < 0.5
        else slice(None)
    )
    legs[hit] *= board.rng.uniform(0.2, 1.3) * (rise_s > 0)
    board.waveform.add(board.if_changed(pv_legs=legs), window(ONSET_S, rise_s=rise_s))


def _sag(board: Switchboard) -> None:
    rng = board.rng
    hit = np.isin(np.arange(3), rng.permutation(3)[: rng.integers(1, 4)])
    level = np.tile(
        np.where(hit, rng.uniform(0.3, 0.93) * np.exp(1j * rng.uniform(-0.3, 0.1)), 1), 2
    )
    stop_s = ONSET_S + board.between(0.04, 1.0)
    board.waveform.add(board.waveform.healthy * (level[:, None] - 1), window(ONSET_S, stop_s))
    # Loads of constant power draw more meanwhile, and cores saturate when the voltage is back.
    board.waveform.add(
        board.drawn(linear(0.3), board.between(2, 80), list(np.flatnonzero(hit))),
        window(ONSET_S, stop_s, 0.03),
    )
    if rng.random() < 0.4:
        _inrush(board, stop_s)


def _frequency_ramp(board: Switchboard) -> None:
    hz_per_s = board.rng.choice([-1, 1]) * board.between(0.1, 3)
    board.waveform.ramp = (ONSET_S, ONSET_S + 1 / abs(hz_per_s), hz_per_s)


def _short_circuit(board: Switchboard) -> None:
    """The head's breaker trips and recloses, perhaps onto the fault."""
    rng, change = board.rng, board.short_circuit()
    trip_s, dead_s, is_permanent = (
        ONSET_S + rng.uniform(0.04, 0.3),
        rng.uniform(0.3, 0.7),
        rng.random() < 0.4,
    )
    reclose_s, lock_out_s = trip_s + dead_s, trip_s + dead_s + 0.15 if is_permanent else np.inf
    board.waveform.add(change, window(ONSET_S, lock_out_s if is_permanent else trip_s))
    board.offset(change, rng.uniform(0.004, 0.03))
    if rng.random() < 0.25 and not is_permanent:
        return  # a fuse cleared it
    _inrush(board, reclose_s)
    opened = np.repeat([rng.random() < 0.3, True], 3)  # the voltage is read on either side of it
    board.waveform.gate = lambda t: (
        1 - np.outer(((t >= trip_s) & (t < reclose_s)) | (t >= lock_out_s), opened)
    )


def _supply_loss(board: Switchboard) -> None:
    back_s, dying = (
        ONSET_S + board.rng.uniform(0.1, 0.9),
        decay(ONSET_S, board.between(0.002, 0.08)),
    )
    board.waveform.gate = lambda t: np.where((t < ONSET_S) | (t >= back_s), 1, dying(t))
    _inrush(board, back_s)
    board.waveform.add(board.drawn(linear(0.6), board.between(10, 200)), decay(back_s, 1.0))


NUISANCES: dict[str, Callable[[Switchboard], None]] = {
    "single-phase load step": lambda s: _load_step(s, [s.phase], s.rng.uniform(0.1, 0.8)),
    "resistive load step": lambda s: _load_step(
        s, [s.phase] if s.rng.random() < 0.8 else None, 0.0
    ),
    "three-phase load step": lambda s: _load_step(s, None, s.rng.uniform(0.1, 0.8)),
    "mixed load step": _mixed_load,
    "motor start": _motor_start,
    "capacitor switching": _capacitor_switching,
    "regulator tap": _regulator_tap,
    "transformer inrush": _inrush,
    "rectifier": _rectifier,
    "drive": lambda s: s.switch(s.drawn(s.drive(), s.between(5, 120)), s.rng.choice([0, 0.1, 1.0])),
    "dimmer": _dimmer,
    "PV ramp": lambda s: _pv(s, s.rng.uniform(0.2, 1.5)),
    "PV trip": lambda s: _pv(s, 0.0),
    "upstream sag": _sag,
    "frequency ramp": _frequency_ramp,
    "short circuit": _short_circuit,
    "loss of supply": _supply_loss,
}


def disturbed_frames(
    board: Switchboard, name: str, owned: Appliances | None
) -> tuple[Floats, float]:
    """The head's frames through one of the NUISANCES, and their rate. With no households to own
    appliances, the rest of the feeder holds still."""
    NUISANCES[name](board)
    if owned:
        board.live_load(owned).add_to(board.waveform, board.rng)
    rate_hz = float(board.rng.choice(RATES_HZ))
    return board.waveform.render(rate_hz, DURATION_S, board.rng), rate_hz
