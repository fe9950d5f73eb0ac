"""`hifloc simulate`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import Options, add_feeder, command, feeder_of
from hifloc.cli.output import say, say_json
from hifloc.cli.scenario_options import (
    add_scenario,
    add_site,
    draw_fault,
    scenario_of,
    truth_in_words,
)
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
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE.csv")
    add_site(parser, "drawn")
    add_feeder(parser)
    add_scenario(parser)


def _simulate(options: Options) -> None:

    if options.output.suffix.lower() != ".csv":
        raise HiflocError(
            f"{options.output}: a simulation is written as CSV; end the name with .csv"
        )
    check_writable(options.output)
    scenario = scenario_of(options)
    frames, truth = draw_fault(
        feeder_of(options.feeder, options.head, options.encoding), scenario, options
    )
    write_csv(options.output, frames, scenario.rate_hz)
    if options.json:
        say_json({"file": str(options.output), **truth})
    else:
        say(f"Wrote {options.output}: {truth_in_words(truth)}.")
