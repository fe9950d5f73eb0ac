"""The processors that the C library is built for, and how its example is run on each."""

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

CSRC = Path(__file__).parents[1] / "csrc"
_LINUX = ("-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_EXE_LINKER_FLAGS=-static")


@dataclass(frozen=True)
class Target:
    compiler: str
    options: Sequence[str] = ()  # for CMake
    flags: str = ""
    emulator: Sequence[str] = ()
    is_bare_metal: bool = False

    def build(self, folder: Path, *options: str) -> None:
        """Each object leaves its call graph beside it, for bench.stack."""
        more = f"{self.flags} -fcallgraph-info=su"
        configure = ["-S", CSRC, "-B", folder, f"-DCMAKE_C_COMPILER={self.compiler}"]
        for words in ([*configure, *self.options, *options], ["--build", folder, "-j", "2"]):
            command = ["env", f"CFLAGS={more}", "cmake", *map(str, words)]
            if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
                raise RuntimeError(done.stdout + done.stderr)

    def command(self, program: Path, *arguments: object) -> list[str]:
        words = [str(program), *map(str, arguments)]
        if not self.is_bare_metal:
            return [*self.emulator, *words]
        semihosting = ",arg=".join(["enable=on,target=native", program.name, *words[1:]])
        return [*self.emulator, "-semihosting-config", semihosting, "-kernel", words[0]]


TARGETS = {
    "native": Target("gcc"),
    "aarch64": Target("aarch64-linux-gnu-gcc", _LINUX, "", ("qemu-aarch64", "-cpu", "cortex-a72")),
    "armv7": Target(
        "arm-linux-gnueabihf-gcc",
        _LINUX,
        "-march=armv7-a -mfpu=neon",
        ("qemu-arm", "-cpu", "cortex-a7"),
    ),
    "cortex-m7": Target(
        "arm-none-eabi-gcc",
        (f"-DCMAKE_TOOLCHAIN_FILE={CSRC}/example/cortex_m7/toolchain.cmake",),
        emulator=("qemu-system-arm", "-M", "mps2-an500", "-nodefaults", "-display", "none"),
        is_bare_metal=True,
    ),
}
