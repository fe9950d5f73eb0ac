"""The whole loop: flat out through a pipe, a cycle at a time, and as it starts."""

import fcntl
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.common import SERVICE, Row, race, systemd, wait_until_ready
from bench.parts import design_matrix, half_cycle
from bench.signals import RATE_HZ, living_feeder, still_feeder, with_arc
from hifloc import Model, Monitor, load_model

_SIGNAL_S, _PIPED_S, _ROUNDS = 120, 1200, 3
_FITS_PER_S = 2 * 3 * 60
_DRAIN = "import os\nb = bytearray(1 << {})\nwhile os.readv(0, [b]): pass"
_CYCLE_S, _WORST_BLOCK_S, _FAULTS = 1 / 60, 0.003, 9
_IMPORTS = """import numpy, onnxruntime, os, socket
socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b"READY=1", os.environ["NOTIFY_SOCKET"])"""


def _piped_s(command: list[str], signal: bytes) -> float:
    """Per second of signal. The clock starts once the reader has taken it for the first time."""
    with (
        tempfile.TemporaryFile() as said,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=said, stderr=said) as reader,
    ):
        assert reader.stdin
        fcntl.fcntl(reader.stdin, fcntl.F_SETPIPE_SZ, 1 << 20)
        reader.stdin.write(signal)
        began_s = time.perf_counter()
        for _ in range(_PIPED_S // _SIGNAL_S):
            reader.stdin.write(signal)
        took_s = time.perf_counter() - began_s
        reader.communicate()
        said.seek(0)
        if b'"alarm"' in (text := said.read()) or reader.returncode:
            raise SystemExit(f"a healthy stream gave status {reader.returncode} and {text[:300]!r}")
    return took_s / _PIPED_S


def flat_out() -> Iterator[Row]:
    current, voltage, breakpoints = half_cycle()
    living, still = living_feeder(_SIGNAL_S).tobytes(), still_feeder(_SIGNAL_S).tobytes()
    rounds = [
        (
            _piped_s(SERVICE, living),
            _piped_s(SERVICE, still),
            min(_piped_s([sys.executable, "-c", _DRAIN.format(bits)], still) for bits in (18, 20)),
            *race(lambda: np.linalg.lstsq(design_matrix(current, breakpoints), voltage)),
        )
        for _ in range(_ROUNDS)
    ]
    living_s, still_s, drain_s, fit_s = np.min(rounds, axis=0)
    numpy = f"numpy: {_FITS_PER_S} half-cycle fits", _FITS_PER_S * fit_s
    yield Row("1 s of drifting load and switching households, `run --stdin`", living_s, *numpy, 50)
    yield Row("1 s of a still feeder, the same", still_s, *numpy)
    yield Row("1 s of a still feeder, the same", still_s, "only reading the bytes", drain_s, 0.5)


def credulous_model() -> Model:
    """So that a stiff, made-up feeder goes through all of locating, and is not turned away."""
    model = load_model()
    experts = tuple(replace(each, novelty_limit=1e30) for each in model.card.experts)
    model.card = replace(model.card, experts=experts)
    return model


def worst_block() -> Iterator[Row]:
    """Each block's median over several like faults, so that the machine's own pauses drop out."""
    model, blocks = credulous_model(), np.array_split(with_arc(still_feeder(4), 1.0), 4 * 60)
    times_s = np.zeros((_FAULTS, len(blocks)))
    for own_s in times_s:
        monitor, events = Monitor(RATE_HZ, model), []
        for index, block in enumerate(blocks):
            began_s = time.perf_counter()
            events += monitor.process(block)
            own_s[index] = time.perf_counter() - began_s
        if not (events and events[-1].get("bus")):
            raise SystemExit(f"the fault was not located: {events}")
    yield Row(
        "the worst block of one cycle, in a fault",
        float(np.median(times_s, axis=0)[60:].max()),
        "a cycle",
        _CYCLE_S,
        round(_CYCLE_S / _WORST_BLOCK_S, 1),
        f"{1e3 * times_s[0, 60:].max():.1f} ms in the first fault after start-up",
    )


def start_up() -> Iterator[Row]:
    def ready_s(command: list[str]) -> float:
        with systemd(Path(folder)) as (notices, environment):
            began_s = time.perf_counter()
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
            ):
                wait_until_ready(notices)
                return time.perf_counter() - began_s

    with tempfile.TemporaryDirectory() as folder:
        rounds = [(ready_s(SERVICE), ready_s([sys.executable, "-c", _IMPORTS])) for _ in range(9)]
    ours_s, theirs_s = np.min(rounds, axis=0)
    yield Row("start-up to ready", ours_s, "importing numpy and onnxruntime", theirs_s, 0.5)
