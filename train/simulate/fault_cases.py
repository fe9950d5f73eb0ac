"""Fault scenarios as waveforms: the benchmark's, or one that a user chooses."""

from dataclasses import dataclass, replace

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Integers, Phasors
from hifloc.edge.base.errors import HiflocError
from hifloc.train.network.conditions import Conditions, as_modelled, benchmark_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.arc_population import LAWS, Arcs, benchmark_arcs
from hifloc.train.simulate.currents.measured import Measured
from hifloc.train.simulate.harmonic_balance import solve_faults
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.playback import Outlet, Playable, outlets_of, play
from hifloc.train.simulate.waveform import Envelope, Waveform, window

_JITTER_VARIANTS = 8
MOST_FRAMES = 20_000_000
ERRATIC = "erratic"
PLAYED_A = (5.0, 80.0)  # drawn evenly on a log scale
_LONGEST_PLAYED_S = 120  # it is held whole in memory


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What is None is drawn, as in the benchmark."""

    law: str = "two-diode"
    measured: Measured | None = None  # played in place of a law
    current_a: float | None = None  # RMS, of what is erratic or measured
    load: float | None = None
    pv: float | None = None
    strike_v: float | None = None
    arc_ohm: float | None = None
    capacitors: bool = True
    jitter: float = 0.0  # the sigma of the arc's size, from one half cycle to the next
    build_up_s: float = 0.0
    healthy_s: float = 0.3
    fault_s: float = 0.3
    after_s: float = 0.0
    rate_hz: float = 20_000.0
    noise: float = 1.0  # times the benchmark's noise
    sensor_error: float = 1.0  # and its errors of gain and delay

    def __post_init__(self) -> None:
        if self.law not in (*LAWS, ERRATIC):
            raise HiflocError(
                f"there is no arc law called {self.law!r}; use one of {', '.join(LAWS)}, {ERRATIC}"
            )
        if self.is_played and (self.strike_v or self.arc_ohm or self.jitter or self.build_up_s):
            raise HiflocError(
                "an erratic or measured current has its own strike, resistance, jitter and "
                "build-up; leave them out, and size it with --current"
            )
        if self.current_a is not None and not self.is_played:
            raise HiflocError(f"the {self.law} law is sized by --resistance, not by --current")
        limits = {
            "load": (0.01, 2), "pv": (0, 2), "strike_v": (1, 30_000), "arc_ohm": (5, 1e6),
            "jitter": (0, 0.5), "build_up_s": (0, 3600), "healthy_s": (0, 3600),
            "fault_s": (0, _LONGEST_PLAYED_S if self.is_played else 3600), "after_s": (0, 3600),
            "rate_hz": (600, 1e6), "noise": (0, 100), "sensor_error": (0, 20),
            "current_a": (0.01, 500),
        }  # fmt: skip
        for name, (low, high) in limits.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise HiflocError(f"{name} is {value:g}; use {low:g} to {high:g}")
        if not 2 <= self.duration_s * self.rate_hz <= MOST_FRAMES:
            raise HiflocError(
                f"a scenario holds 2 to {MOST_FRAMES:,} samples; change its length or its rate"
            )

    @property
    def is_played(self) -> bool:
        return self.law == ERRATIC or self.measured is not None

    @property
    def duration_s(self) -> float:
        return self.healthy_s + self.fault_s + self.after_s


@dataclass(frozen=True)
class FaultCase:
    bus: str
    phase: str
    current_a: float  # RMS, in the fault itself
    load: float
    pv: float
    waveform: Waveform  # healthy
    source: Phasors | Outlet  # a law's change [variant, channel, order], or where to play

    def render(self, scenario: Scenario, rng: np.random.Generator) -> Floats:
        waveform = replace(self.waveform, parts=[], transients=[])
        span_s = scenario.healthy_s, scenario.healthy_s + scenario.fault_s
        if isinstance(self.source, Outlet):
            cycles = int(scenario.fault_s * waveform.frequency_hz) + 2
            playable = Playable.draw(scenario.measured, cycles, rng)
            play(waveform, self.source, playable, self.current_a, span_s, scenario.rate_hz)
        else:
            envelope = window(*span_s, scenario.build_up_s)
            _strike(waveform, PHASES.index(self.phase), self.source, envelope, rng)
        return waveform.render(scenario.rate_hz, scenario.duration_s, rng)


def _strike(
    waveform: Waveform, phase: int, changes: Phasors, envelope: Envelope, rng: np.random.Generator
) -> None:
    """Add the arc to the waveform. Its variants take turns at the voltage's zeros."""
    turns, crest_rad = rng.integers(len(changes), size=1009), np.angle(waveform.healthy[phase, 1])

    def when(variant: int) -> Envelope:
        def weights(t: Floats) -> Floats:
            half_cycle = np.floor((waveform.angle_rad(t) + crest_rad) / np.pi + 0.5).astype(int)
            chosen: Floats = envelope(t) * (turns[half_cycle % len(turns)] == variant)
            return chosen

        return weights

    for variant, change in enumerate(changes):
        waveform.add(change, when(variant) if len(changes) > 1 else envelope)


def _chosen(arcs: Arcs, scenario: Scenario, peak_v: Floats) -> Arcs:
    """Resize the drawn arcs, keeping how lopsided they are."""
    if scenario.strike_v and scenario.strike_v > 0.8 * peak_v.min():
        raise HiflocError(
            f"an arc that strikes at {scenario.strike_v:g} V would hardly burn here; use under "
            f"{0.8 * peak_v.min():.0f} V"
        )
    threshold = scenario.strike_v / peak_v / arcs.positive_pu if scenario.strike_v else 1.0
    return arcs.scaled(threshold, scenario.arc_ohm / arcs.positive_ohm if scenario.arc_ohm else 1.0)


# Each case's healthy phasors, RMS current and source.
_Faults = list[tuple[Phasors, float, Phasors | Outlet]]


def _solved(
    feeder: Feeder, sites: Integers, drawn: Conditions, scenario: Scenario, rng: np.random.Generator
) -> _Faults:
    count, variants = len(sites), _JITTER_VARIANTS if scenario.jitter else 1
    response = feeder.respond(drawn, np.repeat(sites[:, None], variants, axis=1))
    peak_v = np.abs(response.open_v[:, 0, 0])
    arcs = _chosen(benchmark_arcs(scenario.law, peak_v, rng), scenario, peak_v)
    spread = np.clip(scenario.jitter * rng.standard_normal((2, count * variants)), -0.5, 0.5)
    solved = solve_faults(
        response,
        arcs.take(np.arange(count).repeat(variants)).scaled(
            np.exp(spread[0] / 2), np.exp(spread[1])
        ),
    )
    currents_a = np.linalg.norm(solved.current[:, 1:], axis=1).reshape(count, -1) / np.sqrt(2)
    changes = np.split(solved.change, count)
    return list(zip(solved.healthy[::variants], currents_a.mean(axis=1), changes, strict=True))


def _played(
    feeder: Feeder, sites: Integers, drawn: Conditions, scenario: Scenario, rng: np.random.Generator
) -> _Faults:
    low_a, high_a = (scenario.current_a,) * 2 if scenario.current_a else PLAYED_A
    currents_a = np.exp(rng.uniform(np.log(low_a), np.log(high_a), len(sites)))
    outlets = outlets_of(feeder, drawn, sites[:, None])
    return [(each.healthy, rms_a, each) for each, rms_a in zip(outlets, currents_a, strict=True)]


def draw_cases(
    feeder: Feeder, sites: Integers, scenario: Scenario, rng: np.random.Generator
) -> list[FaultCase]:
    """One fault at each site, each in a condition of its own."""
    drawn = benchmark_conditions(feeder.circuit, len(sites), rng)
    if scenario.load is not None or scenario.pv is not None:
        loads, pvs = (
            own if asked is None else np.full(len(sites), asked)
            for own, asked in ((drawn.load, scenario.load), (drawn.pv, scenario.pv))
        )
        drawn = as_modelled(feeder.circuit, loads, pvs, rng)
    drawn.banks *= scenario.capacitors
    faults = (_played if scenario.is_played else _solved)(feeder, sites, drawn, scenario, rng)

    cases = []
    for site, load, pv, (healthy, current_a, source) in zip(
        sites, drawn.load, drawn.pv, faults, strict=True
    ):
        sensors = Instruments.draw(np.array(scenario.sensor_error), rng)
        waveform = Waveform(
            healthy, feeder.circuit.frequency_hz, sensors, rng.uniform(0, 2 * np.pi), scenario.noise
        )
        bus, phase = feeder.bus_of(site), PHASES[feeder.sites[site].phase]
        cases.append(
            FaultCase(bus, phase, float(current_a), float(load), float(pv), waveform, source)
        )
    return cases
