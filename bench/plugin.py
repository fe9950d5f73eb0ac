"""What the C library costs a relay, under qemu: `python -m bench.plugin`."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.instructions import counting_plugin, counts_in
from bench.signals import living_feeder, still_feeder, with_arc
from bench.stack import deepest_bytes
from bench.targets import TARGETS, Target
from hifloc._native import ffi, lib

_RATE_HZ, _CYCLES_PER_S, _SIGNAL_S, _FAULT_S = 4800, 60, 60, 5
_PROBE = Path(__file__).with_name("plugin_probe.c")


def _instructions(target: Target, folder: Path, frames: np.typing.NDArray[np.float32]) -> list[int]:
    """Of each cycle after the first second, in which the relay starts and no fault burns."""
    frames.tofile(path := folder / "frames")
    emulator, *rest = target.command(folder / "hifloc-example", _RATE_HZ, "multi-grounded", path)
    how = ["-icount", "shift=0"] if target.is_bare_metal else ["-plugin", counting_plugin(folder)]
    done = subprocess.run([emulator, *how, *rest], check=True, capture_output=True)
    return counts_in(done.stderr)[2::2][_CYCLES_PER_S:]


def _flash_and_ram(target: Target, path: Path) -> tuple[int, int]:
    size = target.compiler.removesuffix("gcc") + "size"
    totals = subprocess.check_output([size, "--totals", path]).splitlines()[-1]
    text, data, zeroed = map(int, totals.split()[:3])
    return text + data, data + zeroed


def _rows(target: Target, folder: Path) -> Iterator[tuple[str, float]]:
    export = [sys.executable, "-m", "hifloc", "export", "--c", "-o", str(folder / "export")]
    subprocess.run(
        export + ["--detect-only"] * target.is_bare_metal, check=True, capture_output=True
    )
    probe = f"-DCMAKE_C_STANDARD_LIBRARIES=-Wl,--wrap=fread {_PROBE}"
    target.build(folder, f"-DHIFLOC_EXPORT={folder / 'export'}", probe)
    for part, name in (("library", "hifloc"), ("export", "hifloc_model")):
        yield f"Flash of the {part}, kB", _flash_and_ram(target, folder / f"lib{name}.a")[0] / 1e3
        stack = deepest_bytes(folder / f"CMakeFiles/{name}.dir")
        yield f"Stack of the {part}, kB", max(stack.values()) / 1e3
    flash, ram = _flash_and_ram(target, folder / "hifloc-example")
    yield "Flash of the whole example, kB", flash / 1e3
    yield "RAM of the whole example, less its stack, kB", ram / 1e3
    for work, frames in (
        ("a still feeder", still_feeder(_SIGNAL_S, _RATE_HZ)),
        ("live households", living_feeder(_SIGNAL_S, _RATE_HZ)),
        ("a fault", with_arc(living_feeder(1 + _FAULT_S, _RATE_HZ), 1.1, _RATE_HZ)),
    ):
        counts = _instructions(target, folder, frames)
        yield f"1 s of {work}, millions of instructions", _CYCLES_PER_S * np.mean(counts) / 1e6
        yield f"The worst cycle of {work}, millions", max(counts) / 1e6


def main() -> None:
    settings = ffi.new("hifloc_settings *", lib.hifloc_relay_defaults(_RATE_HZ))
    print(f"The state of a feeder, on this machine: {lib.hifloc_relay_size(settings)} bytes\n")
    print("| | Cortex-M7, detecting | aarch64, locating too |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        columns = (_rows(TARGETS[name], Path(folder, name)) for name in ("cortex-m7", "aarch64"))
        for (label, small), (_, large) in zip(*columns, strict=True):
            print(f"| {label} | {small:.4g} | {large:.4g} |", flush=True)


if __name__ == "__main__":
    main()
