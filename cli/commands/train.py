"""`hifloc train`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    Options,
    add_network,
    add_piecewise,
    add_reading,
    add_report,
    add_sensor_buses,
    add_workers,
    command,
    feeder_of,
    numbers,
    workers_of,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import check_writable
from hifloc.edge.locate.model import load_model
from hifloc.report.accuracy_page import write_accuracy_page
from hifloc.report.wording import percent, score_rows


def register(commands: Any) -> None:
    parser = command(
        commands,
        "train",
        _train,
        "train a locator from a feeder model or from recordings",
        "--feeder Master.dss -o feeder.onnx",
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--feeder", type=Path, metavar="MASTER.dss", help="an OpenDSS model")
    source.add_argument(
        "--recordings",
        type=Path,
        metavar="MANIFEST.csv",
        help="with the columns file,bus and optionally phase",
    )
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="M", help="the model file to write"
    )
    parser.add_argument(
        "--features",
        choices=("change", "paper"),
        help="default: change, unless an option of the paper's is given",
    )
    parser.add_argument("--subset", metavar="s1,s2", help="use only these of the paper's features")
    parser.add_argument(
        "--kernel", choices=("linear", "polynomial", "gaussian", "poly", "rbf"),
        help=("of an exact SVM (default: gaussian for recordings, for a feeder, a linear one on "
             "learned features)"),
    )  # fmt: skip
    add_piecewise(parser, "8 for the change, 3 for the paper's features")
    add_network(parser)
    add_sensor_buses(parser, "also use a voltage sensor there; give it once for each")
    parser.add_argument(
        "--reuse",
        type=Path,
        metavar="M",
        help="keep this model's locator; add the lines' impedances, and train any --sensor",
    )
    parser.add_argument(
        "--faults",
        type=int,
        metavar="N",
        help="how many to simulate (default: by the feeder's size)",
    )
    add_workers(parser)
    parser.add_argument(
        "--noise",
        type=numbers,
        metavar="V,I",
        help="added to copies of recordings (default 0.02,0.015)",
    )
    add_reading(parser)
    add_report(parser)


def _train(options: Options) -> None:
    from hifloc import Recipe, train_from_recordings
    from hifloc._training import add_impedances, add_sensors, train_on

    source = options.feeder or options.recordings
    of_feeders = ("head", "switch", "faults", "dask", "sensor", "reuse")
    for name in ("noise", "channels", "rate") if options.feeder else of_feeders:
        if getattr(options, name) not in (None, []):
            raise HiflocError(
                f"--{name} does not apply with --{'feeder' if options.feeder else 'recordings'}; "
                "leave it out"
            )
    check_writable(options.output)
    if options.output.resolve() == source.resolve():
        raise HiflocError(f"{options.output}: is the input; write the model to another file")
    is_paper = options.subset or options.breakpoints or options.bounds
    recipe = Recipe(
        features=options.features or ("paper" if is_paper else "change"),
        kernel=options.kernel,
        segments=options.segments,
        degree=options.degree,
        breakpoints_a=options.breakpoints,
        subset=options.subset and [name.strip() for name in options.subset.split(",")],
        bounds_v=options.bounds,
        seed=options.seed,
    )
    if options.reuse:
        if options.faults or recipe != Recipe(seed=options.seed):
            raise HiflocError(
                "--reuse keeps the locator, and trains only sensors; leave out its options"
            )
        model = load_model(options.reuse)
        feeder = feeder_of(source, options, model)
        if options.sensor:
            sensed = feeder.with_sensors(options.sensor)
            model = add_sensors(model, sensed, options.seed, workers_of(options))
        model = add_impedances(model, feeder)
    elif options.feeder:
        feeder, workers = feeder_of(source, options), workers_of(options)
        model = train_on(feeder, options.head, recipe, options.faults, workers, options.sensor)
    else:
        noise: dict[str, Any] = {"noise": tuple(options.noise)} if options.noise else {}
        model = train_from_recordings(
            source,
            recipe,
            channels=options.channels,
            rate_hz=options.rate,
            encoding=options.encoding,
            **noise,
        )
    model.save(options.output)
    _summarise(model.training, options)
    if options.report:
        cases = f"held-out cases, split {model.training['split']}"
        write_accuracy_page(options.report, model, model.training["held_out"], cases)


def _summarise(training: dict[str, Any], options: Options) -> None:
    held_out = training["held_out"]
    if options.json:
        say_json({"model": str(options.output), **training})
    elif options.feeder:
        say(
            f"Wrote {options.output}: {training['sites']} sites in {training['classes']} classes, "
            f"measured at bus {training['head_bus']}."
        )
        say(
            f"Held-out accuracy on {held_out['cases']} simulated faults, most with live load or "
            "errors in the model:"
        )
        say_table(score_rows(held_out))
        if with_sensors := training.get("held_out_with_sensors"):
            buses = ", ".join(training["sensors"])
            say(f"On {with_sensors['cases']} more, with sensors at {buses}:")
            say_table(score_rows(with_sensors))
        alarmed = training["alarmed"]
        say(
            f"Through the device loop, {percent(alarmed['steady'])} of steady arcs and "
            f"{percent(alarmed['erratic'])} of erratic ones alarm ({alarmed['cases']} of each)."
        )
    else:
        say(
            f"Wrote {options.output}: {training['classes']} buses from {training['recordings']} "
            "recordings."
        )
        say(
            f"Held-out accuracy: {percent(held_out['exact_bus'])} of {held_out['cases']} noisy "
            "windows."
        )
    if not options.json:
        say(f"Split {training['split']}.")
    for warning in training["warnings"]:  # again, for whoever reads only the end
        warn(f"Warning: {warning}.")
