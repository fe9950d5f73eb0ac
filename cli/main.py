"""The `hifloc` command."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hifloc.cli.output import warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.version import own_version

# In the order of the help. Each is a file of cli/commands.
_COMMANDS = (
    "demo", "simulate", "replay", "fit", "info", "sensors", "train", "evaluate",
    "evaluate-detector", "paper", "run", "check", "test-mode", "events", "mark", "review",
    "reset", "buses", "icd", "rig", "export",
)  # fmt: skip


def _parser(asked: str | None = None) -> argparse.ArgumentParser:
    """If the command is known, no other is imported, so that the service starts sooner."""
    parser = argparse.ArgumentParser(
        prog="hifloc",
        description="Finds and locates high-impedance faults from the head of a feeder.",
        epilog="example: hifloc demo",
        allow_abbrev=False,
    )
    if asked not in _COMMANDS:
        parser.add_argument("--version", action="version", version=f"hifloc {own_version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        import_module(f"hifloc.cli.commands.{name.replace('-', '_')}").register(commands)
    return parser


def _options(words: Sequence[str]) -> argparse.Namespace:
    gc.disable()  # imports make no garbage, and looking for it would take a tenth of their time
    try:
        return _parser(next(iter(words), None)).parse_args(words)
    finally:
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, with or without an alarm; 2 bad input or usage; 1 other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = _options(sys.argv[1:] if argv is None else argv)
        return options.run(options) or 0
    except HiflocError as error:
        warn(f"hifloc: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone. Without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("HIFLOC_DEBUG"):
            raise
        warn(
            f"hifloc: failed: {type(error).__name__}: {error} (set HIFLOC_DEBUG=1 for a traceback)"
        )
        return 1
