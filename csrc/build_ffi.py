"""The cffi recipe that setuptools runs to build the kernel into the package."""

from pathlib import Path

from cffi import FFI

# Relative to the project's root, as setuptools requires.
_FOLDER = Path("csrc")
_HEADER = (_FOLDER / "hifloc.h").read_text(encoding="utf-8")

builder = FFI()
builder.cdef(_HEADER[_HEADER.index("/* BEGIN API") : _HEADER.index("/* END API")])
builder.set_source(
    "hifloc._native",
    '#include "hifloc.h"',
    sources=sorted(str(path) for path in _FOLDER.glob("*.c")),
    depends=sorted(str(path) for path in _FOLDER.glob("*.h")),
    include_dirs=[str(_FOLDER)],
    libraries=["m"],
    extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off"],
)
