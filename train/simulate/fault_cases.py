"""The faults of a scenario, as waveforms."""

from dataclasses import dataclass, replace

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Integers, Mask, Phasors
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.signal.observation import turning
from hifloc.train.network.changes import CHANGES
from hifloc.train.network.conditions import Conditions, benchmark_conditions, field_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.taps import Tap
from hifloc.train.simulate import line_sensors
from hifloc.train.simulate.arc_population import Arcs, benchmark_arcs, timing_errors_rad
from hifloc.train.simulate.harmonic_balance import (
    SIMULATED_ORDERS,
    solve_faults,
    spectrum_at_every_order,
)
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.live_load import LiveLoad, homes_on
from hifloc.train.simulate.playback import Outlet, Playable, outlets_of, play
from hifloc.train.simulate.scenario import LONGEST_FALL_S, PLAYED_A, Scenario
from hifloc.train.simulate.waveform import Envelope, Waveform, window

_JITTER_VARIANTS = 8
_USUAL_STRIKE_PU = 0.3  # a back-fed end with less does not arc
_NEVER_STRIKES_PU = 0.99


@dataclass(frozen=True)
class Break:
    span: tuple[str, str]  # its buses, from the source's side
    end: str  # that arcs
    fall_s: float
    change: Phasors  # [channel, order]


@dataclass(frozen=True)
class FaultCase:
    bus: str  # the nearest
    phase: str
    current_a: float  # RMS, in the fault itself
    load: float
    pv: float
    waveform: Waveform  # healthy
    source: Phasors | Outlet  # a law's change [variant, channel, order], or where to play
    late_rad: float = 0.0
    broken: Break | None = None
    taps: tuple[Tap, ...] = ()
    live: LiveLoad | None = None

    @property
    def lost_a(self) -> float:
        """RMS: the fall, at the break, of its phase's current in phase with the voltage."""
        phase = PHASES.index(self.phase)
        change_a = self.broken.change[3 + phase, 1] if self.broken else 0
        crest = np.exp(1j * np.angle(self.waveform.healthy[phase, 1]))
        return float(-(change_a / crest).real / np.sqrt(2))

    def onset_s(self, scenario: Scenario) -> float:
        return scenario.healthy_s + (self.broken.fall_s if self.broken else 0)

    def render(self, scenario: Scenario, rng: np.random.Generator) -> Floats:
        """The head's frames."""
        return self.record(scenario, rng)[0]

    def record(
        self, scenario: Scenario, rng: np.random.Generator
    ) -> tuple[Floats, list[line_sensors.SensorRecording]]:
        """With any line sensors', which leave the head's as they would be without them."""
        waveform, onset_s = replace(self.waveform, parts=[], transients=[]), self.onset_s(scenario)
        span_s = onset_s, onset_s + scenario.fault_s
        if self.broken:
            waveform.add(self.broken.change, window(scenario.healthy_s))
        if self.current_a and isinstance(self.source, Outlet):
            cycles = int(scenario.fault_s * waveform.frequency_hz) + 2
            playable = Playable.draw(scenario.measured or scenario.law, cycles, rng)
            play(
                waveform,
                self.source,
                playable,
                self.current_a,
                span_s,
                scenario.rate_hz,
                self.late_rad,
            )
        elif self.current_a and not isinstance(self.source, Outlet):
            changes = self.source * turning(np.array(-self.late_rad), SIMULATED_ORDERS)
            envelope = window(*span_s, scenario.build_up_s)
            _strike(waveform, PHASES.index(self.phase), changes, envelope, rng)
        if self.live:
            self.live.add_to(waveform, rng)
        frames = waveform.render(scenario.rate_hz, span_s[1] + scenario.after_s, rng)
        own = rng.spawn(1)[0]
        return frames[:, :6], line_sensors.record(
            self.taps, frames, waveform, scenario.rate_hz, own
        )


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


# Each case's healthy phasors, their change at a break, its RMS current and its source.
_Faults = list[tuple[Phasors, Phasors, float, Phasors | Outlet]]


def _solved(
    feeder: Feeder,
    sites: Integers,
    at_load_end: Mask | None,
    drawn: Conditions,
    scenario: Scenario,
    rng: np.random.Generator,
) -> _Faults:
    count, variants = len(sites), _JITTER_VARIANTS if scenario.jitter else 1
    ends = None if at_load_end is None else at_load_end.repeat(variants, axis=1)
    response = feeder.respond(drawn, np.repeat(sites[:, None], variants, axis=1), ends)
    open_v = np.abs(response.open_v[:, 0, 0])
    peak_v = open_v if ends is None else np.where(ends[:, 0], feeder.site_peaks_v[sites], open_v)
    arcs = _chosen(benchmark_arcs(scenario.law, peak_v, rng), scenario, peak_v)
    most = _NEVER_STRIKES_PU / np.array([arcs.positive_pu, arcs.negative_pu])
    arcs = arcs.scaled(np.minimum(peak_v / open_v, most), 1.0)
    spread = np.clip(scenario.jitter * rng.standard_normal((2, count * variants)), -0.5, 0.5)
    solved = solve_faults(
        response,
        arcs.take(np.arange(count).repeat(variants)).scaled(
            np.exp(spread[0] / 2), np.exp(spread[1])
        ),
    )
    currents_a = np.linalg.norm(solved.current[:, 1:], axis=1).reshape(count, -1) / np.sqrt(2)
    parted, changes = spectrum_at_every_order(response.parted[:, 0]), np.split(solved.change, count)
    return list(
        zip(solved.healthy[::variants], parted, currents_a.mean(axis=1), changes, strict=True)
    )


def _played(
    feeder: Feeder,
    sites: Integers,
    at_load_end: Mask | None,
    drawn: Conditions,
    scenario: Scenario,
    rng: np.random.Generator,
) -> _Faults:
    set_a = scenario.current_a or (scenario.measured and scenario.measured.true_a)
    low_a, high_a = (set_a, set_a) if set_a else PLAYED_A
    currents_a = np.exp(rng.uniform(np.log(low_a), np.log(high_a), len(sites)))
    outlets = outlets_of(feeder, drawn, sites[:, None], at_load_end)
    for k in np.flatnonzero(False if at_load_end is None else at_load_end):
        # It has only what comes through the loads: less voltage, and behind their impedance.
        outlet, peak_v = outlets[k], feeder.site_peaks_v[sites[k]]
        over_pu = max(abs(outlet.open_v) / peak_v - _USUAL_STRIKE_PU, 0) / (1 - _USUAL_STRIKE_PU)
        source_pu = outlet.path.between(outlet.path.impedance_pu, np.ones(1)).item()
        currents_a[k] *= over_pu / abs(1 + source_pu * np.sqrt(2) * currents_a[k] * over_pu)
    return [
        (each.healthy, each.parted, rms_a, each)
        for each, rms_a in zip(outlets, currents_a, strict=True)
    ]


def _conditions(
    feeder: Feeder, count: int, scenario: Scenario, rng: np.random.Generator
) -> Conditions:
    draw = field_conditions if scenario.is_field else benchmark_conditions
    drawn = draw(feeder.circuit, count, rng)
    if scenario.load is not None:
        drawn.load_legs *= scenario.load / drawn.load
        drawn.load[:] = scenario.load
    if scenario.pv is not None:
        drawn.pv_legs *= scenario.pv / drawn.pv
        drawn.pv[:] = scenario.pv
    drawn.banks *= scenario.capacitors
    drawn.line_lengths *= scenario.line_length
    return drawn


def _change(
    feeder: Feeder, sites: Integers, drawn: Conditions, name: str, rng: np.random.Generator
) -> None:
    if not feeder.changes.can_be(CHANGES[name]):
        raise HiflocError(
            f"{feeder.circuit.path}: has no place for a change of the kind {name!r}; choose "
            "another, or see its switches with `hifloc info`"
        )
    feeder.changes.make(np.full(len(sites), CHANGES[name]), drawn, rng, kept_live=sites)


def _broken(
    case: FaultCase, span: tuple[str, str], end: str, change: Phasors, fall_s: float | None,
    rng: np.random.Generator,
) -> FaultCase:  # fmt: skip
    """It parts anywhere along its span. Half are on the ground at once."""
    drawn_s = rng.uniform(0, LONGEST_FALL_S) * (rng.random() < 0.5)
    return replace(
        case,
        bus=span[rng.integers(2)],
        current_a=case.current_a * (end != "neither"),
        broken=Break(span, end, drawn_s if fall_s is None else fall_s, change),
    )


def draw_cases(
    feeder: Feeder, sites: Integers, scenario: Scenario, rng: np.random.Generator
) -> list[FaultCase]:
    """One fault at each site, or on the span that feeds it, each in a condition of its own."""
    drawn, ends, at_load_end = _conditions(feeder, len(sites), scenario, rng), [], None
    if scenario.change:
        _change(feeder, sites, drawn, scenario.change, rng.spawn(1)[0])
    if scenario.broken:
        if not feeder.spans.can_part[sites].all():
            bus = feeder.bus_of(sites[feeder.spans.can_part[sites].argmin()])
            raise HiflocError(f"no line leads to bus {bus!r}, so none can break; choose another")
        choices = ["source", "load"] if scenario.broken == "either" else [scenario.broken]
        ends = rng.choice(choices, len(sites)).tolist()
        at_load_end = np.array(ends)[:, None] == "load"
    simulate = _played if scenario.is_played else _solved
    faults, cases = simulate(feeder, sites, at_load_end, drawn, scenario, rng), []
    for k, (healthy, parted, current_a, source) in enumerate(faults):
        sensors = Instruments.draw(np.array(scenario.sensor_error), rng).for_channels(len(healthy))
        waveform = Waveform(
            healthy, feeder.circuit.frequency_hz, sensors, rng.uniform(0, 2 * np.pi), scenario.noise
        )
        bus, phase = feeder.bus_of(sites[k]), PHASES[feeder.site_phases[sites[k]]]
        levels = float(current_a), float(drawn.load[k]), float(drawn.pv[k])
        late_rad = timing_errors_rad(1, rng).item() if scenario.is_field else 0.0
        case = FaultCase(bus, phase, *levels, waveform, source, late_rad, taps=feeder.taps)
        if scenario.broken:
            span = feeder.bus_of(feeder.spans.near_site[sites[k]]), bus
            case = _broken(case, span, ends[k], parted, scenario.fall_s, rng)
        cases.append(case)
    if scenario.households:
        # From a stream of its own, so that a seed gives the same fault on a still feeder.
        homes = homes_on(feeder, drawn, rng.spawn(1)[0])
        cases = [
            replace(case, live=LiveLoad(scenario.households, own))
            for case, own in zip(cases, homes, strict=True)
        ]
    return cases
