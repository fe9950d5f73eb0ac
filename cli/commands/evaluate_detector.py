"""`hifloc evaluate-detector`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.options import (
    Options,
    add_feeder,
    add_workers,
    command,
    feeder_of,
    workers_of,
)
from hifloc.cli.output import say, say_json, say_table
from hifloc.edge.base.files import check_writable
from hifloc.report.wording import percent

if TYPE_CHECKING:
    pass


def register(commands: Any) -> None:
    parser = command(
        commands,
        "evaluate-detector",
        _evaluate_detector,
        "count false alarms and missed arcs, in simulation",
        "--chart detection.png",
    )
    parser.add_argument(
        "--events",
        type=int,
        default=3400,
        metavar="N",
        help="disturbances that must not alarm (default %(default)s)",
    )
    parser.add_argument(
        "--hours", type=float, default=24, help="of wandering load (default %(default)s)"
    )
    parser.add_argument(
        "--cases",
        type=int,
        default=2440,
        metavar="N",
        help="faults that must alarm (default %(default)s)",
    )
    parser.add_argument(
        "--chart", type=Path, metavar="FILE.png", help="draw detection against fault current"
    )
    add_feeder(parser)
    add_workers(parser)


def _evaluate_detector(options: Options) -> None:
    from hifloc.train.evaluate import detector_trial, figures

    if options.chart:
        check_writable(options.chart)
    feeder, workers = feeder_of(options.feeder, options.head, options.encoding), workers_of(options)
    detection = detector_trial.run_detection(feeder, options.cases, options.seed, workers)
    nuisances = detector_trial.run_nuisances(feeder, options.events, options.seed, workers)
    wander = detector_trial.run_wander(feeder, options.hours, options.seed, workers)
    if options.chart:
        figures.draw_detection(detection, options.chart)
    if options.json:
        say_json({"detection": detection, "disturbances": nuisances, "wander": wander})
        return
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
        "simulated hours of wandering load."
    )
    say(
        f"{percent(detection['in_time'])} of {detection['cases']} benchmark faults alarmed on the "
        f"right phase within {detection['in_time_s']} s."
    )
    sweep = [
        (f"{p['median_current_a']} A", percent(p["in_time"]), percent(p["at_all"]))
        for p in detection["by_current"]
    ]
    say_table([("fault current", "in time", f"within {detection['swept_fault_s']} s"), *sweep])
