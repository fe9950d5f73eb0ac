"""The whole loop: flat out, a cycle at a time, and as it starts."""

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
from bench.releases import environment_of
from bench.signals import RATE_HZ, living_feeder, still_feeder, with_arc
from hifloc import Model, Monitor, load_model
from hifloc.edge.signal.cycles import CycleStream

_SIGNAL_S, _ROUNDS, _BLOCK_S = 120, 5, 0.05
_FITS_PER_S = 2 * 3 * 60
_RELEASE, _MOST_OF_RELEASE = "00bd12a", 1.5
# Prints its best time for the signal, after a first pass in which it learns the feeder.
_TIMED = f"""import sys, time, hifloc, numpy
blocks = list(numpy.load(sys.argv[1]).reshape(-1, {round(_BLOCK_S * RATE_HZ)}, 6))
monitor, times_s = hifloc.Monitor({RATE_HZ}, hifloc.load_model()), []
for _ in range(6):
    began_s = time.perf_counter()
    events = [event for block in blocks for event in monitor.process(block)]
    times_s.append(time.perf_counter() - began_s)
    assert not any(event["event"] == "alarm" for event in events), events
print(min(times_s[1:]))"""
_CYCLE_S, _WORST_BLOCK_S, _FAULTS = 1 / 60, 0.003, 9
_IMPORTS = """import numpy, onnxruntime, os, socket
socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b"READY=1", os.environ["NOTIFY_SOCKET"])"""


def _loop_s(signal: Path, environment: dict[str, str] | None) -> float:
    """Per second of signal."""
    command = [sys.executable, "-c", _TIMED, str(signal)]
    return float(subprocess.check_output(command, cwd=signal.parent, env=environment)) / _SIGNAL_S


def flat_out() -> Iterator[Row]:
    current, voltage, breakpoints = half_cycle()
    frames, stream = living_feeder(_SIGNAL_S), CycleStream(RATE_HZ, 128)
    with tempfile.TemporaryDirectory() as folder:
        np.save(signal := Path(folder, "live.npy"), frames)
        release = environment_of(_RELEASE, Path(folder))
        rounds = [
            (
                _loop_s(signal, None),
                _loop_s(signal, release) if release else np.inf,
                *race(
                    lambda: stream.fill(frames),
                    lambda: np.linalg.lstsq(design_matrix(current, breakpoints), voltage),
                ),
            )
            for _ in range(_ROUNDS)
        ]
    ours_s, release_s, kernel_s, fit_s = np.min(rounds, axis=0)
    work = "1 s of live households, in blocks of 50 ms"
    if release:
        yield Row(work, ours_s, f"release {_RELEASE}", release_s, round(1 / _MOST_OF_RELEASE, 2))
    yield Row(work, ours_s, "its bare cycle kernel", kernel_s / _SIGNAL_S)
    yield Row(work, ours_s, f"numpy: {_FITS_PER_S} half-cycle fits", _FITS_PER_S * fit_s)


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
            quiet, began_s = subprocess.DEVNULL, time.perf_counter()
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment
            ):
                wait_until_ready(notices)
                return time.perf_counter() - began_s

    with tempfile.TemporaryDirectory() as folder:
        rounds = [(ready_s(SERVICE), ready_s([sys.executable, "-c", _IMPORTS])) for _ in range(9)]
    ours_s, theirs_s = np.min(rounds, axis=0)
    yield Row("start-up to ready", ours_s, "importing numpy and onnxruntime", theirs_s, 0.5)
