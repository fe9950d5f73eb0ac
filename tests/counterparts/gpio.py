"""An emulated GPIO chip."""

import subprocess
from pathlib import Path


def emulate_chip(folder):
    """The environment in which /dev/null is a chip, and the log of what is done to it."""
    chip, log = folder / "chip.so", folder / "gpio.log"
    source = Path(__file__).with_name("gpio_chip.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-ldl", "-o", chip], check=True)
    return {"LD_PRELOAD": str(chip), "GPIO_LOG": str(log)}, log
