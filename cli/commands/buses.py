"""`hifloc buses`."""

from typing import Any

from hifloc.cli.options import (
    Options,
    add_model,
    announced_model,
    command,
)
from hifloc.cli.output import say_json, say_table


def register(commands: Any) -> None:
    parser = command(
        commands,
        "buses",
        _buses,
        "list a model's buses with their DNP3 indexes",
        "--model feeder.onnx",
    )
    add_model(parser)


def _buses(options: Options) -> None:
    indexes = announced_model(options.model).card.bus_indexes
    if not options.json:
        say_table([("index", "bus"), *((index, bus) for bus, index in indexes.items())])
    for bus, index in indexes.items() if options.json else ():
        say_json({"index": index, "bus": bus})
