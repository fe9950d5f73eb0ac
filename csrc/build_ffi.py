"""The cffi recipe that setuptools runs to build the kernel into the package."""

from pathlib import Path

from cffi import FFI

# Relative to the project's root, as setuptools requires.
_FOLDER = Path("csrc")
_PARTS = ("", "_locate", "_relay", "_sv", "_train")
_HEADERS = [f"hifloc{part}.h" for part in _PARTS]

builder = FFI()
for name in _HEADERS:
    text = (_FOLDER / name).read_text(encoding="utf-8")
    builder.cdef(text[text.index("/* BEGIN API") : text.index("/* END API")])
builder.set_source(
    "hifloc._native",
    "\n".join(f'#include "{name}"' for name in _HEADERS),
    sources=sorted(str(path) for path in _FOLDER.glob("*/*.c") if path.parent.name != "example"),
    depends=sorted(str(path) for path in _FOLDER.rglob("*.h")),
    include_dirs=[str(_FOLDER)],
    libraries=["m"],
    extra_compile_args=[
        "-std=c11",
        "-O3",
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fvisibility=hidden",
    ],
)
