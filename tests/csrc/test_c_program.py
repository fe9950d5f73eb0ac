import os
import subprocess

from support import ROOT

SOURCES = sorted((ROOT / "csrc").glob("*.c"))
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


def test_the_kernel_passes_its_own_tests_under_the_sanitizers(tmp_path):
    sanitize = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    program = tmp_path / "test_kernel"
    subprocess.run(
        [*COMPILER, *sanitize, *SOURCES, ROOT / "tests/csrc/test_kernel.c", "-lm", "-o", program],
        check=True,
    )
    result = subprocess.run([program], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.endswith(" 0 failed\n")


def test_the_kernel_allocates_nothing_and_has_no_global_state(tmp_path):
    subprocess.run([*COMPILER, "-O2", "-c", *SOURCES], cwd=tmp_path, check=True)
    listing = subprocess.run(
        ["nm", *tmp_path.glob("*.o")], capture_output=True, text=True, check=True
    )
    symbols = [line.split()[-2:] for line in listing.stdout.splitlines() if " " in line]
    assert ["T", "hifloc_fit_solve"] in symbols
    assert not [name for kind, name in symbols if kind in "BbCDd"]
    assert not {"malloc", "calloc", "realloc", "free", "qsort"} & {name for _, name in symbols}
