"""Fault scenarios as waveforms: the benchmark's, or one that a user chooses."""

from dataclasses import dataclass, replace

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Integers, Phasors
from hifloc.edge.base.errors import HiflocError
from hifloc.train.network.conditions import as_modelled, benchmark_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.arc_population import LAWS, Arcs, benchmark_arcs
from hifloc.train.simulate.harmonic_balance import solve_faults
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.waveform import Envelope, Waveform, window

_JITTER_VARIANTS = 8
MOST_FRAMES = 20_000_000


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What is None is drawn, as in the benchmark."""

    law: str = "two-diode"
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
        if self.law not in LAWS:
            raise HiflocError(
                f"there is no arc law called {self.law!r}; use one of {', '.join(LAWS)}"
            )
        limits = {
            "load": (0.01, 2), "pv": (0, 2), "strike_v": (1, 30_000), "arc_ohm": (5, 1e6),
            "jitter": (0, 0.5), "build_up_s": (0, 3600), "healthy_s": (0, 3600),
            "fault_s": (0, 3600), "after_s": (0, 3600), "rate_hz": (600, 1e6), "noise": (0, 100),
            "sensor_error": (0, 20),
        }  # fmt: skip
        for name, (low, high) in limits.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise HiflocError(f"{name} is {value:g}; use {low:g} to {high:g}")
        if not 2 <= self.duration_s * self.rate_hz <= MOST_FRAMES:
            raise HiflocError(
                f"a scenario holds 2 to {MOST_FRAMES:,} samples; change its length or its rate"
            )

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
    waveform: Waveform  # healthy, until `strike` adds the arc
    changes: Phasors  # [variant, channel, order]

    def strike(self, envelope: Envelope, rng: np.random.Generator) -> None:
        """Add the arc to the waveform. Its variants take turns at the voltage's zeros."""
        waveform, turns = self.waveform, rng.integers(len(self.changes), size=1009)
        crest_rad = np.angle(waveform.healthy[PHASES.index(self.phase), 1])

        def when(variant: int) -> Envelope:
            def weights(t: Floats) -> Floats:
                half_cycle = np.floor((waveform.angle_rad(t) + crest_rad) / np.pi + 0.5).astype(int)
                chosen: Floats = envelope(t) * (turns[half_cycle % len(turns)] == variant)
                return chosen

            return weights

        for variant, change in enumerate(self.changes):
            waveform.add(change, when(variant) if len(self.changes) > 1 else envelope)

    def render(self, scenario: Scenario, rng: np.random.Generator) -> Floats:
        case = replace(self, waveform=replace(self.waveform, parts=list(self.waveform.parts)))
        case.strike(
            window(scenario.healthy_s, scenario.healthy_s + scenario.fault_s, scenario.build_up_s),
            rng,
        )
        return case.waveform.render(scenario.rate_hz, scenario.duration_s, rng)


def _chosen(arcs: Arcs, scenario: Scenario, peak_v: Floats) -> Arcs:
    """Resize the drawn arcs, keeping how lopsided they are."""
    if scenario.strike_v and scenario.strike_v > 0.8 * peak_v.min():
        raise HiflocError(
            f"an arc that strikes at {scenario.strike_v:g} V would hardly burn here; use under "
            f"{0.8 * peak_v.min():.0f} V"
        )
    threshold = scenario.strike_v / peak_v / arcs.positive_pu if scenario.strike_v else 1.0
    return arcs.scaled(threshold, scenario.arc_ohm / arcs.positive_ohm if scenario.arc_ohm else 1.0)


def draw_cases(
    feeder: Feeder, sites: Integers, scenario: Scenario, rng: np.random.Generator
) -> list[FaultCase]:
    """One fault at each site, each in a condition of its own."""
    count, variants = len(sites), _JITTER_VARIANTS if scenario.jitter else 1
    drawn = benchmark_conditions(feeder.circuit, count, rng)
    if scenario.load is not None or scenario.pv is not None:
        loads, pvs = (
            own if asked is None else np.full(count, asked)
            for own, asked in ((drawn.load, scenario.load), (drawn.pv, scenario.pv))
        )
        drawn = as_modelled(feeder.circuit, loads, pvs, rng)
    drawn.banks *= scenario.capacitors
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

    cases = []
    for k, site in enumerate(sites):
        rows = slice(k * variants, (k + 1) * variants)
        sensors = Instruments.draw(np.array(scenario.sensor_error), rng)
        waveform = Waveform(
            solved.healthy[rows][0],
            feeder.circuit.frequency_hz,
            sensors,
            rng.uniform(0, 2 * np.pi),
            scenario.noise,
        )
        current_a = float(np.linalg.norm(solved.current[rows, 1:], axis=1).mean() / np.sqrt(2))
        phase, load, pv = PHASES[feeder.sites[site].phase], drawn.load[k], drawn.pv[k]
        cases.append(
            FaultCase(
                feeder.bus_of(site),
                phase,
                current_a,
                float(load),
                float(pv),
                waveform,
                solved.change[rows],
            )
        )
    return cases
