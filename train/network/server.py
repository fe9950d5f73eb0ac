"""The engine's process: it reads one model for each request, until its input ends."""

import os
import pickle
import resource
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from hifloc.train.network.request import Request, write_step


def _answer(request: Request, steps: int, scratch: Path) -> object:
    try:
        from hifloc.train.network.opendss import read_in_this_process

        os.chdir(request.folder)
        return read_in_this_process(request, scratch, partial(write_step, steps))
    except Exception as error:  # the one that asked raises it
        return error


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # or what the engine prints would spoil them
    with suppress(EOFError):
        while request := pickle.load(sys.stdin.buffer):  # from the process that started this one
            pickle.dump(_answer(request, int(sys.argv[1]), Path(sys.argv[2])), answers)
            answers.flush()


if __name__ == "__main__":
    main()
