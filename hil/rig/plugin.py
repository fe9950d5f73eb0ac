"""Plays a scenario into a program that has the C library built in, such as the example."""

import os
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from hifloc.hil.rig.judge import Verdict, judge
from hifloc.hil.rig.scenario import Scenario
from hifloc.hil.rig.sender import PATIENCE_S, pace, writer
from hifloc.hil.rig.service_process import ServiceProcess


def play(scenario: Scenario, command: Sequence[str], speed: float) -> Verdict:
    """The program is given the rate as its last argument, and frames on its standard input."""
    frames, numbers, rate_hz, _ = scenario.signal()
    with (
        tempfile.TemporaryFile("w+", errors="replace") as complaints,
        subprocess.Popen(
            [*command, str(rate_hz)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
        ) as process,
    ):
        assert process.stdin
        program, sent = ServiceProcess(process), None
        listener = threading.Thread(target=program.listen)
        listener.start()
        try:
            os.set_blocking(process.stdin.fileno(), False)
            put = writer(process.stdin.fileno(), frames.astype(np.float32), numbers)
            with suppress(BrokenPipeError):
                sent = pace(numbers, rate_hz, speed, put)
            process.stdin.close()
            status = process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            raise OSError(f"{command[0]} did not end with its input") from None
        finally:
            process.kill()
            listener.join()
        if status or sent is None:
            complaints.seek(0)
            raise OSError(f"{command[0]} exited with status {status}: {complaints.read().strip()}")
    if program.strays:
        raise OSError(f"{command[0]} printed what is no event: {program.strays[0]!r}")
    return judge(scenario, program.received, sent)
