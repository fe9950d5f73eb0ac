"""The options that describe a simulated fault, and the fault that they draw."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hifloc.cli.options import Options, Parser, seed
from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.errors import HiflocError

if TYPE_CHECKING:
    from hifloc.train.evaluate.detector.recorded import Recorded
    from hifloc.train.network.feeder import Feeder
    from hifloc.train.simulate.line_sensors import SensorRecording
    from hifloc.train.simulate.scenario import Scenario

# option, field of the scenario, unit, help
_SCENARIO_OPTIONS = (
    ("load", "load", "PU", "default: drawn from 0.3 to 1.05"),
    ("pv", "pv", "PU", "default: drawn from 0 to 1"),
    ("strike", "strike_v", "V", "the arc's Vp (default: drawn)"),
    ("resistance", "arc_ohm", "OHM", "the arc's Rp (default: drawn)"),
    (
        "current",
        "current_a",
        "A",
        "RMS, of an erratic, ground or played one (default: 5 to 80, or as measured)",
    ),
    ("jitter", "jitter", "SHARE", "how much the arc varies from cycle to cycle (default 0)"),
    ("build-up", "build_up_s", "S", "how long it takes to grow (default 0)"),
    ("healthy", "healthy_s", "S", "signal before the fault (default 0.3; see --field)"),
    ("fault", "fault_s", "S", "length of the fault (default 0.3; see --field)"),
    ("fall", "fall_s", "S", "from a break to its arc (default: drawn, 0 in half, or up to 1.5)"),
    ("line-length", "line_length", "TIMES", "of every line, times the model's (default 1)"),
    ("after", "after_s", "S", "signal after it (default 0)"),
    ("sample-rate", "rate_hz", "HZ", "default 20000"),
    ("noise", "noise", "TIMES", "times the benchmark's (default 1)"),
    ("sensor-error", "sensor_error", "TIMES", "times the benchmark's (default 1)"),
)


def add_scenario(parser: Parser, is_live: bool | None) -> None:
    """`is_live` is the default; None makes it live only with --field."""
    group = parser.add_argument_group("scenario")
    load = group.add_mutually_exclusive_group()
    for name, means_live, text in (
        ("--live", True, "hundreds of households run and switch, and load and PV drift"),
        ("--still", False, "the rest of the feeder holds still"),
    ):
        by_field = " (the default with --field)" if means_live else " (the default otherwise)"
        text += by_field if is_live is None else " (the default)" * (means_live == is_live)
        load.add_argument(name, dest="is_live", action="store_const", const=means_live, help=text)
    parser.set_defaults(is_live=is_live)
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--law",
        help="two-diode (default), erratic (with --field), ground, varied, dynamic, ayrton or sinh",
    )
    source.add_argument(
        "--play", type=Path, metavar="FILE", help="a measured current: an arc's .csv, or an .npz"
    )
    group.add_argument(
        "--record", metavar="NAME", help="which load or ground fault of the .npz to play"
    )
    group.add_argument(
        "--field",
        action="store_true",
        help="the field benchmark: a feeder that is not quite its model. An erratic arc burns for "
        "1 s, and a ground fault for 5 s after 2 s of healthy signal",
    )
    group.add_argument(
        "--change",
        metavar="KIND",
        help="the feeder differs from its model, at a random place: tie (one closed, and another "
        "switch open), section (one out) or bank (one more)",
    )
    group.add_argument(
        "--broken",
        metavar="END",
        help="the span to the bus parts, and this end arcs: source, load, either or neither",
    )
    group.add_argument("--capacitors-off", action="store_true")
    for name, field, unit, text in _SCENARIO_OPTIONS:
        group.add_argument(f"--{name}", dest=field, type=float, metavar=unit, help=text)


def scenario_of(options: Options, law: str | None = None) -> "Scenario":
    """`law` is for options that give none."""
    from hifloc.train.simulate.currents.measured import read_one
    from hifloc.train.simulate.households import Appliances
    from hifloc.train.simulate.scenario import FIELD, FIELD_GROUND, GROUND, Scenario

    if options.record is not None and not options.play:
        raise HiflocError(
            "--record names a load or a fault in the file that --play gives; give both"
        )
    measured = options.play and read_one(options.play, options.record)
    given = {
        field: value
        for _, field, _, _ in _SCENARIO_OPTIONS
        if (value := getattr(options, field)) is not None
    }
    law, is_live = options.law or law, options.field if options.is_live is None else options.is_live
    is_ground = law == GROUND or (measured and measured.true_a)
    usual = (FIELD_GROUND if is_ground else FIELD) if options.field else Scenario()
    return replace(
        usual,
        law=law or usual.law,
        measured=measured,
        households=Appliances.simulated(np.random.default_rng(0)) if is_live else None,
        change=options.change,
        broken=options.broken,
        capacitors=not options.capacitors_off,
        **given,
    )


def add_measured(parser: Parser, text: str) -> None:
    parser.add_argument(
        "--measured", type=Path, action="append", metavar="FOLDER", help=f"{text}; repeatable"
    )
    parser.add_argument(
        "--part", choices=("tuning", "test"), help="only this half of what is measured"
    )


def recorded_of(options: Options) -> "Recorded":
    from hifloc.train.evaluate.detector.recorded import Recorded

    if options.part and not options.measured:
        raise HiflocError("--part divides the folder that --measured gives; give both")
    return Recorded.read(options.measured or []).part(options.part)


def add_site(parser: Parser, bus: str) -> None:
    parser.add_argument("--bus", help=f"default: {bus}")
    parser.add_argument("--phase", type=str.upper, choices=PHASES)
    parser.add_argument(
        "--seed", type=seed, default=0, help="draws whatever is not given (default 0)"
    )


def draw_fault(
    feeder: "Feeder", scenario: "Scenario", options: Options
) -> tuple[Floats, list["SensorRecording"], dict[str, Any]]:
    from hifloc.train.simulate.fault_cases import draw_cases

    rng = np.random.default_rng(options.seed)
    phase = PHASES.index(options.phase) if options.phase else None
    if options.bus is None:
        site = rng.choice(
            [
                k
                for k, each in enumerate(feeder.sites)
                if phase in (None, each.phase) and (feeder.spans.can_part[k] or not scenario.broken)
            ]
        )
    else:
        site = feeder.find_site(options.bus, phase)
    (case,) = draw_cases(feeder, np.array([site]), scenario, rng)
    levels: dict[str, Any] = {
        "fault_current_a": round(case.current_a, 2),
        "load": round(case.load, 3),
        "pv": round(case.pv, 3),
    }
    if case.broken:
        levels |= {
            "span": list(case.broken.span),
            "end": case.broken.end,
            "break_s": scenario.healthy_s,
        }
    return *case.record(scenario, rng), {
        "bus": case.bus,
        "phase": case.phase,
        "onset_s": round(case.onset_s(scenario), 4),
        **levels,
    }


def truth_in_words(truth: dict[str, Any]) -> str:
    broken = ""
    if "span" in truth:
        broken = "the span {} to {} broke at {:.3f} s; ".format(*truth["span"], truth["break_s"])
    return (
        f"{broken}bus {truth['bus']}, phase {truth['phase']}, {truth['fault_current_a']:.1f} A "
        f"from {truth['onset_s']:.3f} s, at load {truth['load']:.2f} and PV {truth['pv']:.2f}"
    )
