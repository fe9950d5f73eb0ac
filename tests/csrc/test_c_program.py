import os
import subprocess

import numpy as np
import pytest

from counterparts.packets import pcap, stream
from support import ROOT

SOURCES = sorted(path for path in ROOT.glob("csrc/*/*.c") if path.parent.name != "example")
COMPILER = [
    os.environ.get("CC", "cc"),
    "-std=c11",
    "-Wall",
    "-Wextra",
    "-Wpedantic",
    "-Wconversion",
    "-Werror",
    f"-I{ROOT / 'csrc'}",
]


def sanitized(folder, name, *arguments):
    sanitize = [
        "-O1",
        "-g",
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ]
    sources, program = [*SOURCES, *ROOT.glob(f"tests/csrc/{name}*.c")], folder / name
    subprocess.run([*COMPILER, *sanitize, *sources, "-lm", "-o", program], check=True)
    result = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_kernel_passes_its_own_tests_under_the_sanitizers(tmp_path):
    assert sanitized(tmp_path, "test_kernel").endswith(" 0 failed\n")


def test_the_decoder_of_sampled_values_survives_fuzzing(tmp_path):
    streams = [stream(np.ones((40, 8), int), 4000, name, 2, 3980) for name in "AB"]
    (tmp_path / "seed.pcap").write_bytes(pcap(sorted(streams[0] + streams[1])))
    said = sanitized(tmp_path, "fuzz_sampled_values", "200000", tmp_path / "seed.pcap")
    frames, damaged = map(int, said.split())
    assert min(frames, damaged) > 1000  # it got past the first checks, and did not always


@pytest.mark.parametrize(
    "source", sorted(ROOT.glob("tests/releases/*/program.c")), ids=lambda path: path.parent.name
)
def test_a_program_written_against_a_release_compiles_and_works(tmp_path, source):
    signal = [path for path in SOURCES if path.parent.name in ("dsp", "io")]
    subprocess.run([*COMPILER, *signal, source, "-lm", "-o", tmp_path / "program"], check=True)
    assert subprocess.run([tmp_path / "program"]).returncode == 0


def test_the_kernel_allocates_nothing_and_has_no_global_state(tmp_path):
    subprocess.run([*COMPILER, "-O2", "-c", *SOURCES], cwd=tmp_path, check=True)
    listing = subprocess.run(
        ["nm", *tmp_path.glob("*.o")], capture_output=True, text=True, check=True
    )
    symbols = [line.split()[-2:] for line in listing.stdout.splitlines() if " " in line]
    assert ["T", "hifloc_fit_solve"] in symbols
    assert not [name for kind, name in symbols if kind in "BbCDd"]
    assert not {
        "printf",
        "puts",
        "fopen",
        "write",
        "malloc",
        "calloc",
        "realloc",
        "free",
        "qsort",
    } & {name for _, name in symbols}
