"""`hifloc simulate`."""

import shlex
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hifloc.cli.for_test_set import add_test_set, write_test
from hifloc.cli.options import (
    Options,
    add_feeder,
    add_sensor_buses,
    command,
    feeder_of,
    given_settings,
    settings_of,
)
from hifloc.cli.output import say, say_json
from hifloc.cli.scenario_options import (
    add_scenario,
    add_site,
    draw_fault,
    scenario_of,
    truth_in_words,
)
from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import check_writable
from hifloc.hil.formats.csv_format import write_csv


def register(commands: Any) -> None:
    parser = command(
        commands,
        "simulate",
        _simulate,
        "write a simulated fault as a recording",
        "--bus 64 --phase A --load 0.8 -o fault.csv",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help="a .csv; or a .cfg, for a relay test set",
    )
    add_site(parser, "drawn")
    add_sensor_buses(parser, "also write what a sensor there records, as FILE.BUS.csv")
    add_feeder(parser)
    add_scenario(parser, is_live=True)
    add_test_set(parser)


def _simulate(options: Options) -> None:
    if (suffix := options.output.suffix.lower()) not in (".csv", ".cfg"):
        raise HiflocError(
            f"{options.output}: a simulation is written as CSV or COMTRADE; end the name with "
            ".csv or .cfg"
        )
    if suffix == ".csv" and (options.ct or options.vt or options.model or given_settings(options)):
        raise HiflocError(
            f"{options.output}: ratios, a model and settings are for a test set's file; end the "
            "name with .cfg"
        )
    settings_of(options)  # before anything is written
    check_writable(options.output)
    scenario = scenario_of(options)
    feeder = feeder_of(options.feeder, options).with_sensors(options.sensor)
    frames, sensors, truth = draw_fault(feeder, scenario, options)
    test, advice = dict[str, Any](), list[str]()
    if suffix == ".cfg":
        test, advice = write_test(frames, truth, feeder, scenario, options)
    else:
        write_csv(options.output, frames, scenario.rate_hz)
    files = {}
    for each in sensors:
        path = options.output.with_name(f"{options.output.stem}.{quote(each.bus, safe='')}.csv")
        names = [CHANNELS[phase] for phase in each.phases]
        write_csv(path, each.voltages, scenario.rate_hz, names, each.start_s)
        files[each.bus] = str(path)
    if options.json:
        say_json({"file": str(options.output), **truth, "sensors": files, **test})
        return
    say("\n".join([f"Wrote {options.output}: {truth_in_words(truth)}.", *advice]))
    if files:
        pairs = [word for bus, path in files.items() for word in ("--sensor", f"{bus}={path}")]
        replay = shlex.join(["hifloc", "replay", str(options.output), *pairs])
        say(f"To play it with its sensors: {replay}")
