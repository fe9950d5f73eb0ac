"""`hifloc evaluate-detector`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.options import (
    Options,
    add_feeder,
    add_pickups,
    add_workers,
    command,
    feeder_of,
    workers_of,
)
from hifloc.cli.output import say, say_json, say_table
from hifloc.cli.scenario_options import add_measured, recorded_of
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import check_writable
from hifloc.edge.detect.settings import Settings
from hifloc.edge.locate.model import load_model
from hifloc.report.wording import percent

if TYPE_CHECKING:
    from hifloc.train.evaluate.detector.recorded import Recorded
    from hifloc.train.evaluate.watcher import Watcher

_PLAYED = {
    "ground_faults": "simulated ground faults",
    "measured_ground": "measured ground faults",
    "measured_ground_still": "measured ground faults, on a still feeder",
    "measured_ground_on_bays": "measured ground faults, added to real bays",
    "growing_arcs": "steady arcs that grow for 15 s",
    "creeping_arcs": "steady arcs that grow for 60 s",
    "erratic_arcs": "simulated erratic arcs",
    "measured_arcs": "measured arcs",
    "erratic_already_burning": "simulated erratic arcs, burning at start-up",
    "measured_already_burning": "measured arcs, burning at start-up",
    "small_loads": "measured loads",
    "large_loads": "measured loads, scaled up",
}


def register(commands: Any) -> None:
    parser = command(
        commands,
        "evaluate-detector",
        _evaluate_detector,
        "count false alarms and missed arcs, on a simulated feeder with live load",
        "--feeder Master.dss --measured recordings/",
    )
    parser.add_argument(
        "--events",
        type=int,
        default=3400,
        metavar="N",
        help="disturbances that must not alarm (default %(default)s)",
    )
    parser.add_argument(
        "--hours", type=float, default=24, help="of live load (default %(default)s)"
    )
    parser.add_argument(
        "--cases",
        type=int,
        default=2440,
        metavar="N",
        help="steady arcs that must alarm; the other trials follow it (default %(default)s)",
    )
    parser.add_argument(
        "--chart", type=Path, metavar="FILE.png", help="draw detection against fault current"
    )
    add_measured(parser, "also play its arcs (.csv), and its loads, ground faults and bays (.npz)")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--model", type=Path, metavar="M", help="run the loop with this model")
    choice.add_argument("--detect-only", action="store_true", help="or with none (the default)")
    add_pickups(parser)
    add_feeder(parser)
    add_workers(parser)


def _evaluate_detector(options: Options) -> None:
    from hifloc.train.evaluate import figures
    from hifloc.train.evaluate.detector.all_trials import Sizes, run_all
    from hifloc.train.evaluate.watcher import Watcher

    if options.chart:
        check_writable(options.chart)
    settings = Settings(
        pickup_a=options.pickup, earthing=options.earthing, earth_pickup_a=options.earth_pickup
    )
    watcher = Watcher(options.model and load_model(options.model), settings)
    recorded = recorded_of(options)
    if settings.is_three_wire:
        return _evaluate_earth_faults(watcher, recorded, options)
    results = run_all(
        watcher,
        feeder_of(options.feeder, options),
        recorded,
        Sizes(options.cases, options.events, options.hours),
        options.seed,
        workers_of(options),
    )
    if options.chart:
        figures.draw_detection(results["detection"], options.chart)
    if options.json:
        say_json(results)
        return
    _say_false_alarms(results["disturbances"], results["wander"])
    _say_records(results)
    _say_steady(results["detection"])
    rows = [
        (
            f"{words}, {_range_in_words(trial)}",
            trial["cases"],
            percent(trial["alarmed"]),
            f"{trial['within_s']:g} s",
        )
        for name, words in _PLAYED.items()
        if (trial := results.get(name))
    ]
    say_table([("played on the feeder", "cases", "alarmed", "within"), *rows])


def _evaluate_earth_faults(watcher: "Watcher", recorded: "Recorded", options: Options) -> None:
    from hifloc.train.evaluate.detector.all_trials import run_records
    from hifloc.train.evaluate.detector.earth_faults import WITHIN_S, run_earth_faults

    if options.feeder or options.chart:
        raise HiflocError(
            "three-wire trials draw their own networks, and have no chart; leave out --feeder "
            "and --chart"
        )
    trials = run_earth_faults(watcher, options.cases, options.seed, workers_of(options))
    real = run_records(watcher, recorded, options.seed)
    if options.json:
        say_json({"earthing": options.earthing, "within_s": WITHIN_S, "trials": trials, **real})
        return
    say(f"Simulated 20 kV networks with {options.earthing} earthing, watched for {WITHIN_S:g} s:")
    rows = [
        (
            name.replace("_", " "),
            trial["cases"],
            percent(trial["alarmed"]),
            ", ".join(f"{outcome} {count}" for outcome, count in trial["outcomes"].items()),
        )
        for name, trial in trials.items()
    ]
    say_table([("", "cases", "alarmed", "outcomes"), *rows])
    _say_records(real)


def _say_records(results: dict[str, Any]) -> None:
    if bays := results.get("bays"):
        say(f"{bays['alarms']} alarms in {bays['records']} records of real bays, as they are.")
    if labelled := results.get("labelled"):
        header = "field records", "records", "alarm", "earth fault", "short circuit", "other"
        say_table([header, *((label, *own.values()) for label, own in labelled.items())])


def _range_in_words(trial: dict[str, Any]) -> str:
    return " to ".join(dict.fromkeys(f"{trial[end]:g}" for end in ("from_a", "to_a"))) + " A"


def _say_false_alarms(nuisances: dict[str, Any], wander: dict[str, Any]) -> None:
    say(f"{nuisances['alarms']} alarms in {nuisances['events']} simulated disturbances:")
    rows = [
        (
            name,
            kind["events"],
            kind["alarms"],
            ", ".join(f"{k} {n}" for k, n in list(kind["reported_as"].items())[:3]),
        )
        for name, kind in nuisances["by_kind"].items()
    ]
    say_table([("", "events", "alarms", "first reported as"), *rows])
    say(
        f"{wander['alarms']} alarms and {wander['health']} health events in {wander['hours']:g} "
        f"simulated hours of live load, with {wander['disturbances']} disturbance events."
    )
    origin = "measured" if wander["is_measured"] else "simulated"
    say(f"The households of every trial run copies of {wander['appliances']} {origin} loads.")


def _say_steady(detection: dict[str, Any]) -> None:
    say(
        f"{percent(detection['in_time'])} of {detection['cases']} benchmark faults alarmed on the "
        f"right phase within {detection['in_time_s']} s."
    )
    sweep = [
        (f"{p['median_current_a']} A", percent(p["in_time"]), percent(p["at_all"]))
        for p in detection["by_current"]
    ]
    say_table([("fault current", "in time", f"within {detection['swept_fault_s']} s"), *sweep])
