"""`hifloc export`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import Options, add_model, command, model_of
from hifloc.cli.output import say, say_json
from hifloc.edge.base.text import counted
from hifloc.edge.detect.classifier import BUNDLED_CLASSIFIER
from hifloc.edge.locate.model import BUNDLED_MODEL


def register(commands: Any) -> None:
    parser = command(
        commands,
        "export",
        _export,
        "write the detector and a locator as flat ONNX graphs, for a relay",
        "--model feeder.onnx --c -o export",
    )
    choice = parser.add_mutually_exclusive_group()
    add_model(choice)  # type: ignore[arg-type]
    choice.add_argument("--detect-only", action="store_true", help="leave out the locator")
    parser.add_argument("--c", action="store_true", help="also write the graphs and tables as C")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="the folder to write"
    )


def _export(options: Options) -> None:
    from hifloc.export.relay.folder import CARD, export_for_relay

    model = model_of(options)
    source = options.model or (BUNDLED_MODEL if model else BUNDLED_CLASSIFIER)
    names = export_for_relay(model, source, options.output, options.c)
    if options.json:
        say_json({"folder": str(options.output), "files": names})
        return
    parts = f" and a locator in {counted(len(model.card.experts), 'part')}" if model else ""
    say(f"Wrote {options.output}: the detector{parts}, as ONNX{' and as C' * options.c}.")
    say(f"The graphs gave their sources' answers in onnxruntime. {CARD} describes them.")
    if model and model.sensors:
        say("The model's line sensors are left out: a relay locates from the head alone.")
