"""`hifloc paper`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    Options,
    command,
    seed,
)
from hifloc.cli.output import say, say_json
from hifloc.edge.base.errors import HiflocError
from hifloc.hil.reading.manifest import Labelled
from hifloc.report.wording import percent

_PAPER_RECORDINGS = {"7": "B5", "64": "B34", "82": "B45"}


def register(commands: Any) -> None:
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


def _paper(options: Options) -> None:
    from hifloc._training import example_of
    from hifloc.train.evaluate.paper import run_experiments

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
