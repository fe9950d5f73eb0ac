"""`hifloc demo` and `hifloc simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hifloc.cli.options import Options, Parser, add_feeder, command, seed
from hifloc.cli.output import say, say_event, say_json
from hifloc.edge.arrays import PHASES, Floats
from hifloc.edge.errors import HiflocError
from hifloc.edge.events import last_located
from hifloc.edge.files import check_writable
from hifloc.edge.model import load_model
from hifloc.edge.monitor import Monitor
from hifloc.hil.csv_format import write_csv

if TYPE_CHECKING:
    from hifloc.train.feeder import Feeder
    from hifloc.train.scenarios import Scenario

# option, field of the scenario, unit, help
_SCENARIO_OPTIONS = (
    ("load", "load", "PU", "default: drawn from 0.3 to 1.05"),
    ("pv", "pv", "PU", "default: drawn from 0 to 1"),
    ("strike", "strike_v", "V", "the arc's Vp (default: drawn)"),
    ("resistance", "arc_ohm", "OHM", "the arc's Rp (default: drawn)"),
    ("jitter", "jitter", "SHARE", "how much the arc varies from cycle to cycle (default 0)"),
    ("build-up", "build_up_s", "S", "how long it takes to grow (default 0)"),
    ("healthy", "healthy_s", "S", "signal before the fault (default 0.3)"),
    ("fault", "fault_s", "S", "length of the fault (default 0.3)"),
    ("after", "after_s", "S", "signal after it (default 0)"),
    ("sample-rate", "rate_hz", "HZ", "default 20000"),
    ("noise", "noise", "TIMES", "times the benchmark's (default 1)"),
    ("sensor-error", "sensor_error", "TIMES", "times the benchmark's (default 1)"),
)


def add_scenario(parser: Parser) -> None:
    group = parser.add_argument_group("scenario")
    group.add_argument(
        "--law", default="two-diode", help="two-diode (default), varied, dynamic, ayrton or sinh"
    )
    group.add_argument("--capacitors-off", action="store_true")
    for name, field, unit, text in _SCENARIO_OPTIONS:
        group.add_argument(f"--{name}", dest=field, type=float, metavar=unit, help=text)


def scenario_of(options: Options) -> "Scenario":
    from hifloc.train.scenarios import Scenario

    given = {
        field: value
        for _, field, _, _ in _SCENARIO_OPTIONS
        if (value := getattr(options, field)) is not None
    }
    return Scenario(law=options.law, capacitors=not options.capacitors_off, **given)


def _add_site(parser: Parser, bus: str) -> None:
    parser.add_argument("--bus", help=f"default: {bus}")
    parser.add_argument("--phase", type=str.upper, choices=PHASES)
    parser.add_argument(
        "--seed", type=seed, default=0, help="draws whatever is not given (default 0)"
    )


def register(commands: Any) -> None:
    parser = command(
        commands,
        "demo",
        _demo,
        "simulate a fault, watch it, and show the alarm beside the truth",
        "--bus 64 --phase A",
    )
    _add_site(parser, "drawn")

    parser = command(
        commands,
        "simulate",
        _simulate,
        "write a simulated fault as a recording",
        "--bus 64 --phase A --load 0.8 -o fault.csv",
    )
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE.csv")
    _add_site(parser, "drawn")
    add_feeder(parser)
    add_scenario(parser)


def _draw(
    feeder: "Feeder", scenario: "Scenario", options: Options
) -> tuple[Floats, dict[str, Any]]:
    from hifloc.train.scenarios import draw_cases

    rng = np.random.default_rng(options.seed)
    phase = PHASES.index(options.phase) if options.phase else None
    if options.bus is None:
        site = rng.choice([k for k, each in enumerate(feeder.sites) if phase in (None, each.phase)])
    else:
        site = feeder.find_site(options.bus, phase)
    (case,) = draw_cases(feeder, np.array([site]), scenario, rng)
    levels = {
        "fault_current_a": round(case.current_a, 2),
        "load": round(case.load, 3),
        "pv": round(case.pv, 3),
    }
    return case.render(scenario, rng), {
        "bus": case.bus,
        "phase": case.phase,
        "onset_s": scenario.healthy_s,
        **levels,
    }


def _in_words(truth: dict[str, Any]) -> str:
    return (
        f"bus {truth['bus']}, phase {truth['phase']}, {truth['fault_current_a']:.1f} A from "
        f"{truth['onset_s']:.3f} s, at load {truth['load']:.2f} and PV {truth['pv']:.2f}"
    )


def _simulate(options: Options) -> None:
    from hifloc.train.feeder import Feeder

    if options.output.suffix.lower() != ".csv":
        raise HiflocError(
            f"{options.output}: a simulation is written as CSV; end the name with .csv"
        )
    check_writable(options.output)
    scenario = scenario_of(options)
    frames, truth = _draw(Feeder.load(options.feeder, options.head), scenario, options)
    write_csv(options.output, frames, scenario.rate_hz)
    if options.json:
        say_json({"file": str(options.output), **truth})
    else:
        say(f"Wrote {options.output}: {_in_words(truth)}.")


def _demo(options: Options) -> None:
    from hifloc.train.feeder import Feeder
    from hifloc.train.scenarios import Scenario

    feeder, scenario = Feeder.load(), Scenario(fault_s=0.6)
    frames, truth = _draw(feeder, scenario, options)
    if not options.json:
        say("A simulated fault on the IEEE 123 feeder, located by the bundled model.\n")
    monitor = Monitor(scenario.rate_hz, load_model())
    events = [event for block in np.array_split(frames, 54) for event in monitor.process(block)]
    for event in events:
        say_event(
            {"event": event["event"], "source": "demo", **event, "truth": truth}, options.json
        )
    if options.json:
        return
    say(f"\nTruth: {_in_words(truth)}.")
    found = last_located(events)
    if found and found["bus"]:
        true_place, *places = (
            feeder.map.find(each["bus"]) or 0 for each in (truth, *found["candidates"])
        )
        listed = (
            f"number {places.index(true_place) + 1} of {len(places)} on"
            if true_place in places
            else "not on"
        )
        say(
            f"The bus named is {feeder.map.distance_m(true_place, places[0]):.0f} m from it, and "
            f"the true bus is {listed} the search list."
        )
