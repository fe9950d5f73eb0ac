"""`hifloc evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.options import (
    Options,
    add_model,
    add_network,
    add_reading,
    add_report,
    add_sensor_buses,
    add_workers,
    announced_model,
    command,
    feeder_of,
    workers_of,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.cli.scenario_options import add_measured, add_scenario, recorded_of, scenario_of
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.locate.model import Model
from hifloc.hil.reading.manifest import read_manifest
from hifloc.hil.replay import replay
from hifloc.hil.sensor_files import sensor_of
from hifloc.report.accuracy_page import write_accuracy_page
from hifloc.report.wording import distance, percent, score_rows

if TYPE_CHECKING:
    from hifloc.train.evaluate.locator_trial import Outcome
    from hifloc.train.simulate.scenario import Scenario


def register(commands: Any) -> None:
    parser = command(
        commands,
        "evaluate",
        _evaluate,
        "score a model through the device loop",
        "--model feeder.onnx --feeder Master.dss --field",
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
    parser.add_argument(
        "--short-circuits",
        action="store_true",
        help="simulate those in place of arcs, with any --field, --line-length and --sample-rate",
    )
    add_sensor_buses(parser, "one of the model's sensors that answers (default: see --sensors)")
    parser.add_argument(
        "--sensors",
        choices=("all", "none"),
        help="of the model's, that answer (default: all with --model, and else none)",
    )
    add_network(parser)
    add_workers(parser)
    add_reading(parser)
    add_report(parser)
    add_measured(parser, "its loads and ground faults (.npz) take the place of simulated ones")
    add_scenario(parser, is_live=None)


def _answering(model: Model, options: Options) -> list[str]:
    if options.short_circuits:
        return []
    if options.sensor:
        return [sensor_of(model, bus).bus for bus in options.sensor]
    if options.sensors == "all" and not model.sensors:
        raise HiflocError(f"{options.model}: has no sensors; train it with --sensor")
    is_all = options.sensors == "all" or (options.model and not options.sensors)
    return model.sensors if is_all and not options.recordings else []


def _scenarios(options: Options) -> list["Scenario"]:
    """The field benchmark has erratic arcs and ground faults, unless one kind is asked for."""
    from hifloc.train.simulate.scenario import ERRATIC, GROUND

    is_mixed = options.field and not (options.law or options.play or options.short_circuits)
    return [scenario_of(options, law) for law in ((ERRATIC, GROUND) if is_mixed else (None,))]


def _simulated(model: Model, options: Options) -> list["Outcome"]:
    from hifloc.train.evaluate.field_benchmark import mix_of
    from hifloc.train.evaluate.locator_trial import run_mix
    from hifloc.train.evaluate.short_circuits import run_short_circuits
    from hifloc.train.evaluate.watcher import Watcher
    from hifloc.train.network.feeder import Feeder

    mix = mix_of(_scenarios(options), recorded_of(options))
    if options.short_circuits and options.change:
        raise HiflocError("--change does not apply with --short-circuits; use --switch")
    if not options.feeder and not set(model.buses) <= set(Feeder.load().circuit.buses):
        raise HiflocError(
            f"{options.model}: is not a model of the bundled feeder; give its own with --feeder, "
            "or --recordings"
        )
    feeder = feeder_of(options.feeder, options, model).with_sensors(_answering(model, options))
    trial = options.cases, options.seed, workers_of(options)
    if options.short_circuits:
        return run_short_circuits(Watcher(model), feeder, mix[0][0], *trial)
    return run_mix(Watcher(model), feeder, mix, *trial)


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
            found = outcomes[-1].located
            named = (
                "no alarm"
                if not found
                else f"named {found['bus']}"
                if found["bus"]
                else "not located"
            )
            say(f"{entry.path.name}: bus {entry.bus}, {named}")
    return outcomes


def _in_words(options: Options) -> str:
    laws = " and the ".join(each.law for each in _scenarios(options))
    what = "broken conductors" if options.broken else "faults"
    what = "short circuits" if options.short_circuits else what
    arc = f"that play {options.play.name}" if options.play else f"of the {laws} law"
    feeder = ", on a feeder that is not quite its model" * bool(options.field)
    return f"simulated {what}" + f" {arc}" * (not options.short_circuits) + feeder


def _say_breaks(breaks: dict[str, Any]) -> None:
    say(
        f"{breaks['cases']} conductors broke. Of the {breaks['alarms_with_visible_loss']} that "
        f"alarmed and lost {breaks['visible_loss_a']:g} A or more, {breaks['named_broken']} were "
        "named as broken."
    )
    if (by_loss := breaks["open_conductor"])["cases"]:
        say(
            f"{by_loss['cases']} were reported as open within {breaks['longest_delay_s']} s. By "
            "their loss alone:"
        )
        say_table(score_rows(by_loss))
    say(f"Of those whose arc drew {breaks['least_arc_a']:g} A or more:")


def _say_parts(title: str, parts: dict[str, dict[str, Any]]) -> None:
    rows = [
        (
            name,
            part["cases"],
            distance(part["search_m"]) if part["search_m"] is not None else "-",
            *(percent(part[k]) for k in ("located", "in_list", "within_300_m", "exact_bus")),
        )
        for name, part in parts.items()
    ]
    say(title)
    say_table([("", "cases", "patrol", "located", "listed", "300 m", "exact"), *rows])


def _evaluate(options: Options) -> None:
    from hifloc.train.evaluate.locator_trial import summarise

    if options.recordings and (options.sensor or options.sensors):
        raise HiflocError("a manifest lists no sensors' recordings; use `hifloc replay --sensor`")
    if options.recordings and (options.switch or options.change or options.measured):
        raise HiflocError(
            "--switch, --change and --measured do not apply with --recordings; leave them out"
        )
    model = announced_model(options.model)
    outcomes = (_recorded if options.recordings else _simulated)(model, options)
    sensors = _answering(model, options)
    scores = summarise(outcomes, model.card.feeder_map)
    scores["sensors"] = sensors
    if options.report:
        cases = "labelled recordings" if options.recordings else _in_words(options)
        write_accuracy_page(options.report, model, scores, f"{cases}, through the device loop")
    if options.json:
        say_json(scores)
        return
    if "broken" in scores:
        _say_breaks(scores["broken"])
    if options.short_circuits:
        say(f"{scores['cases']} simulated short circuits.")
    else:
        say(
            f"{scores['cases']} {'recordings' if options.recordings else 'simulated faults'}; "
            f"{percent(scores['alarmed'])} alarmed on the right phase."
        )
    if sensors:
        left_out = percent(scores["sensor_left_out"])
        say(f"With sensors at {', '.join(sensors)}; one was left out in {left_out}.")
    if scores["cases"]:
        say_table(score_rows(scores))
    if len(scores["by_kind"]) > 1:
        _say_parts("By kind of fault:", scores["by_kind"])
    if scores["by_current"]:
        bands = {
            f"{b['from_a']} to {b['to_a']} A" if b["to_a"] else f"over {b['from_a']} A": b
            for b in scores["by_current"]
        }
        _say_parts("By fault current:", bands)
