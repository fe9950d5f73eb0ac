"""The service at true speed, one cycle to a block."""

import os
import socket
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.common import RATE_HZ, SERVICE, feeder_frames, processor_s, race
from hifloc import Monitor, load_model
from hifloc.edge.base.arrays import Floats
from hifloc.edge.keeping_monitor import KeepingMonitor

_SETTLING_S, _WATCHED_S = 2, 10


def service_cost() -> dict[str, float]:
    blocks = np.array_split(
        feeder_frames(_SETTLING_S + _WATCHED_S), 60 * (_SETTLING_S + _WATCHED_S)
    )
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode()}
        launched_s = time.perf_counter()
        with subprocess.Popen(
            SERVICE, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment, bufsize=0
        ) as service:
            assert service.stdin
            systemd.recv(100)
            ready_s, used_s = time.perf_counter(), 0.0
            for index, block in enumerate(blocks):
                time.sleep(max(ready_s + index / 60 - time.perf_counter(), 0))
                used_s = processor_s(service.pid) if index == 60 * _SETTLING_S else used_s
                service.stdin.write(block.tobytes())
            share = (processor_s(service.pid) - used_s) / _WATCHED_S
            status = Path(f"/proc/{service.pid}/status").read_text()
    resident_mb = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return {
        "ready_s": ready_s - launched_s,
        "core_percent": 100 * share,
        "resident_mb": resident_mb,
    }


def _block_times_ms(monitor: Monitor, frames: Floats) -> list[float]:
    times_ms = []
    for block in np.array_split(frames, round(60 * len(frames) / RATE_HZ)):
        began_s = time.perf_counter()
        monitor.process(block)
        times_ms.append(1e3 * (time.perf_counter() - began_s))
    return times_ms


def block_times() -> dict[str, dict[str, float]]:
    """Of a healthy feeder, and of the 1.5 s from a fault's onset, alarm and updates included."""
    model, healthy, faulted = load_model(), feeder_frames(10), feeder_frames(2, 0.5)
    # So that this stiff, made-up feeder goes through all of locating, and is not turned away.
    experts = tuple(replace(expert, novelty_limit=np.inf) for expert in model.card.experts)
    model.card = replace(model.card, experts=experts)
    monitor = Monitor(RATE_HZ, model)
    samples_ms = {
        "healthy": [each for _ in range(20) for each in _block_times_ms(monitor, healthy)],
        "in a fault": [
            each
            for _ in range(30)
            for each in _block_times_ms(Monitor(RATE_HZ, model), faulted)[30:]
        ],
    }
    levels = {"median_ms": 50, "p99.9_ms": 99.9, "worst_ms": 100}
    return {
        state: {name: float(np.percentile(times_ms, level)) for name, level in levels.items()}
        for state, times_ms in samples_ms.items()
    }


def model_cost(path: Path) -> dict[str, float]:
    """Its size, and the time for one fault's features and scores."""
    model, monitor = load_model(path), KeepingMonitor(RATE_HZ)
    monitor.process(feeder_frames(0.6, 0.3))
    seen = monitor.kept[0].summary()[1]
    (took_s,) = race(lambda: model.run(0, model.card.features(seen)))
    return {
        "classes": model.training["classes"],
        "size_mb": path.stat().st_size / 1e6,
        "locating_ms": 1e3 * took_s,
    }
