"""`hifloc evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.options import (
    Options,
    add_head,
    add_model,
    add_reading,
    add_report,
    add_workers,
    announced_model,
    command,
    feeder_of,
    workers_of,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.cli.scenario_options import add_scenario, scenario_of
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.base.events import last_located
from hifloc.edge.locate.model import Model
from hifloc.hil.reading.manifest import read_manifest
from hifloc.hil.replay import replay
from hifloc.report.accuracy_page import write_accuracy_page
from hifloc.report.wording import percent, score_rows

if TYPE_CHECKING:
    from hifloc.train.evaluate.locator_trial import Outcome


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


def _simulated(model: Model, options: Options) -> list["Outcome"]:
    from hifloc.train.evaluate.locator_trial import run_scenarios
    from hifloc.train.evaluate.watcher import Watcher

    scenario, is_own = scenario_of(options), options.feeder is not None
    head = options.head or (model.training.get("head") if is_own else None)
    feeder = feeder_of(options.feeder, head, options.encoding)
    if not is_own and any(feeder.map.find(bus) is None for bus in model.buses):
        raise HiflocError(
            f"{options.model}: is not a model of the bundled feeder; give its own with --feeder, "
            "or --recordings"
        )
    return run_scenarios(
        Watcher(model), feeder, scenario, options.cases, options.seed, workers_of(options)
    )


def _recorded(model: Model, options: Options) -> list["Outcome"]:
    from hifloc.train.evaluate.locator_trial import Outcome

    entries, feeder_map = read_manifest(options.recordings, options.encoding), model.card.feeder_map
    if feeder_map and (stray := next((e for e in entries if feeder_map.find(e.bus) is None), None)):
        raise RecordingError(
            f"{options.recordings}: bus {stray.bus!r} is not on the model's feeder; use the "
            "feeder model's bus names"
        )
    if model.training["source"] == "recordings":
        warn("Warning: this model was trained on recordings; any of those listed here flatters it.")
    outcomes = []
    for entry in entries:
        events = replay(
            entry.path,
            model,
            channels=options.channels,
            rate_hz=options.rate,
            encoding=options.encoding,
        )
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
    from hifloc.train.evaluate.locator_trial import summarise

    model = announced_model(options.model)
    outcomes = (_recorded if options.recordings else _simulated)(model, options)
    scores = summarise(outcomes, model.card.feeder_map)
    if options.report:
        cases = (
            "labelled recordings"
            if options.recordings
            else f"simulated faults that play {options.play.name}"
            if options.play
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
