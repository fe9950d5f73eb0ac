"""Counts the aarch64 build's instructions under qemu. `deploy/arm-check --count` runs it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.signals import RATE_HZ, living_feeder, still_feeder, with_arc

_SIGNAL_S, _FAULT_S, _READS_PER_S = 60, 3, 20
_GUEST = f"""
import sys
from os import getppid as mark
import hifloc.cli.commands.run, hifloc, numpy as np
hifloc.Monitor({RATE_HZ}, hifloc.load_model())
mark()
from bench.loop import credulous_model
model = credulous_model()
for path in sys.argv[1:]:
    monitor, blocks = hifloc.Monitor({RATE_HZ}, model), np.load(path)
    mark()
    for block in blocks:
        monitor.process(block)
        mark()
"""


def counting_plugin(folder: Path) -> str:
    plugin, source = f"{folder}/count.so", Path(__file__).with_name("count_instructions.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", plugin], check=True)
    return plugin


def counts_in(said: bytes) -> list[int]:
    return [int(line.split()[1]) for line in said.splitlines() if line.startswith(b"instr")]


def main(qemu: str, *python: str) -> None:
    signals = [still_feeder(_SIGNAL_S), living_feeder(_SIGNAL_S)]
    cut = [each.reshape(_SIGNAL_S * _READS_PER_S, -1, 6) for each in signals]
    fault, cycle = with_arc(still_feeder(_FAULT_S), 1.0), RATE_HZ // 60
    cut.append(fault[: len(fault) // cycle * cycle].reshape(-1, cycle, 6))
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{number}.npy" for number in range(len(cut))]
        for path, blocks in zip(paths, cut, strict=True):
            np.save(path, blocks)
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        subprocess.run([qemu, *python, "-c", _GUEST], env=environment, check=True)  # for bytecode
        command = [qemu, "-plugin", counting_plugin(Path(folder)), *python, "-c", _GUEST, *paths]
        said = subprocess.run(command, env=environment, check=True, capture_output=True).stderr
    start, *parts = np.split(counts_in(said), np.cumsum([1, *(1 + len(each) for each in cut[:-1])]))
    still, living, faulted = (part[1:] for part in parts)
    print("| Work | Millions of instructions |\n|---|---|")
    for work, count in (
        ("1 s of a still feeder", still.sum() / _SIGNAL_S),
        ("1 s of live households", living.sum() / _SIGNAL_S),
        ("1 s of a fault", faulted[60:].mean() * 60),
        ("its worst block", faulted[60:].max()),
        ("start-up", start.sum()),
    ):
        print(f"| {work} | {count / 1e6:.4g} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
