"""The `hifloc` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from hifloc.cli.commands import (
    buses,
    check,
    demo,
    evaluate,
    evaluate_detector,
    events,
    fit,
    icd,
    info,
    paper,
    replay,
    reset,
    rig,
    run,
    sensors,
    simulate,
    train,
)
from hifloc.cli.output import warn
from hifloc.edge.base.errors import HiflocError

# In the order of the help.
_COMMANDS = (
    demo, simulate, replay, fit, info, sensors, train, evaluate, evaluate_detector, paper,
    run, check, events, reset, buses, icd, rig,
)  # fmt: skip


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hifloc",
        description="Finds and locates high-impedance faults from the head of a feeder.",
        epilog="example: hifloc demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hifloc {version('hifloc')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for module in _COMMANDS:
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, with or without an alarm; 2 bad input or usage; 1 other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = _parser().parse_args(argv)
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
