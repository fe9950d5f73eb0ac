"""`hifloc evaluate`, `hifloc evaluate-detector` and `hifloc paper`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.options import (
    Options,
    add_feeder,
    add_head,
    add_model,
    add_reading,
    add_report,
    add_workers,
    announced_model,
    command,
    seed,
    workers_of,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.cli.simulating import add_scenario, scenario_of
from hifloc.edge.arrays import PHASES
from hifloc.edge.errors import HiflocError, RecordingError
from hifloc.edge.events import last_located
from hifloc.edge.files import check_writable
from hifloc.edge.model import Model
from hifloc.hil.manifest import Labelled, read_manifest
from hifloc.hil.replay import replay
from hifloc.report.accuracy_page import write_accuracy_page
from hifloc.report.wording import percent, score_rows

if TYPE_CHECKING:
    from hifloc.train.evaluation import Outcome

_PAPER_RECORDINGS = {"7": "B5", "64": "B34", "82": "B45"}


def register(commands: Any) -> None:
    parser = command(
        commands,
        "evaluate",
        _evaluate,
        "score a model through the device loop",
        "--model feeder.onnx --feeder Master.dss",
    )
    add_model(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--feeder",
        type=Path,
        metavar="MASTER.dss",
        help="simulate fresh faults on it (default: the bundled feeder)",
    )
    source.add_argument(
        "--recordings",
        type=Path,
        metavar="MANIFEST.csv",
        help="or replay these labelled recordings",
    )
    parser.add_argument("--cases", type=int, default=976, metavar="N", help="default %(default)s")
    add_head(parser)
    add_workers(parser)
    add_reading(parser)
    add_report(parser)
    add_scenario(parser)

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

    parser = command(
        commands,
        "paper",
        _paper,
        "reproduce the paper's three experiments and draw them",
        "oedi-hif -o figures",
    )
    parser.add_argument(
        "folder",
        type=Path,
        metavar="FOLDER",
        help="holds the published recordings IEEE123_PV_L1C1B*HIF.csv",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("figures"),
        metavar="FOLDER",
        help="default: figures",
    )
    parser.add_argument("--seed", type=seed, default=0, help="default 0")


def _simulated(model: Model, options: Options) -> list["Outcome"]:
    from hifloc.train.evaluation import run_scenarios
    from hifloc.train.feeder import Feeder

    scenario, is_own = scenario_of(options), options.feeder is not None
    feeder = Feeder.load(
        options.feeder, options.head or (model.training.get("head") if is_own else None)
    )
    if not is_own and any(feeder.map.find(bus) is None for bus in model.buses):
        raise HiflocError(
            f"{options.model}: is not a model of the bundled feeder; give its own with --feeder, "
            "or --recordings"
        )
    return run_scenarios(model, feeder, scenario, options.cases, options.seed, workers_of(options))


def _recorded(model: Model, options: Options) -> list["Outcome"]:
    from hifloc.train.evaluation import Outcome

    entries, feeder_map = read_manifest(options.recordings), model.card.feeder_map
    if feeder_map and (stray := next((e for e in entries if feeder_map.find(e.bus) is None), None)):
        raise RecordingError(
            f"{options.recordings}: bus {stray.bus!r} is not on the model's feeder; use the "
            "feeder model's bus names"
        )
    if model.training["source"] == "recordings":
        warn("Warning: this model was trained on recordings; any of those listed here flatters it.")
    outcomes = []
    for entry in entries:
        events = replay(entry.path, model, channels=options.channels, rate_hz=options.rate)
        outcomes.append(
            Outcome(entry.bus, None if entry.phase is None else PHASES[entry.phase], events)
        )
        if not options.json:
            found = last_located(events)
            named = (
                "no alarm"
                if not found
                else f"named {found['bus']}"
                if found["bus"]
                else "not located"
            )
            say(f"{entry.path.name}: bus {entry.bus}, {named}")
    return outcomes


def _evaluate(options: Options) -> None:
    from hifloc.train.evaluation import summarise

    model = announced_model(options.model)
    outcomes = (_recorded if options.recordings else _simulated)(model, options)
    scores = summarise(outcomes, model.card.feeder_map)
    if options.report:
        cases = (
            "labelled recordings"
            if options.recordings
            else f"simulated faults of the {options.law} law"
        )
        write_accuracy_page(options.report, model, scores, f"{cases}, through the device loop")
    if options.json:
        say_json(scores)
        return
    say(
        f"{scores['cases']} {'recordings' if options.recordings else 'simulated faults'}; "
        f"{percent(scores['alarmed'])} alarmed on the right phase."
    )
    say_table(score_rows(scores))
    if scores["by_current"]:
        say("By fault current:")
        rows = [
            (
                f"{b['from_a']} to {b['to_a']} A" if b["to_a"] else f"over {b['from_a']} A",
                b["cases"],
                *(percent(b[k]) for k in ("exact_bus", "within_300_m", "in_list")),
            )
            for b in scores["by_current"]
        ]
        say_table([("", "cases", "exact", "300 m", "listed"), *rows])


def _evaluate_detector(options: Options) -> None:
    from hifloc.train import detector_trial, figures
    from hifloc.train.feeder import Feeder

    if options.chart:
        check_writable(options.chart)
    feeder, workers = Feeder.load(options.feeder, options.head), workers_of(options)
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


def _paper(options: Options) -> None:
    from hifloc._training import example_of
    from hifloc.train.paper import run_experiments

    examples = [
        example_of(Labelled(options.folder / f"IEEE123_PV_L1C1{number}HIF.csv", bus, 0))
        for bus, number in _PAPER_RECORDINGS.items()
    ]
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HiflocError(
            f"{options.output}: cannot be made ({error.strerror}); choose another folder"
        ) from None
    for result in run_experiments(examples, options.output, options.seed):
        if options.json:
            say_json(result)
            continue
        say(
            f"Buses {', '.join(result['buses'])}; {result['kernel']} kernel on "
            f"{', '.join(result['features'])}: {percent(result['accuracy'])} right."
        )
        say(f"  Split {result['split']}. Figure: {result['figure']}")
        if "s1_grows" in result:
            slopes = ", ".join(f"{s1:.3f}" for s1 in result["s1_ohm"])
            say(
                f"  Without noise, s1 is {slopes} ohm: it "
                f"{'grows' if result['s1_grows'] else 'does not grow'} steadily along the branch."
            )
