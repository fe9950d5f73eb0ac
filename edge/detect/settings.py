"""The detector's settings."""

from dataclasses import dataclass

from hifloc._native import lib
from hifloc.edge.base.errors import HiflocError

DEFAULT_PICKUP_A = lib.HIFLOC_DEFAULT_PICKUP_MA / 1000
PICKUP_RANGE_A = (0.001, 10_000)


@dataclass(frozen=True)
class Settings:
    confirm_s: float = 0.15  # an arc must burn this long, in all, to alarm
    clear_s: float = 1.0  # and be out this long to clear
    pickup_a: float | None = None  # and draw this much, RMS

    def __post_init__(self) -> None:
        if not 0.05 <= self.confirm_s <= 600:
            raise HiflocError(f"the confirmation time is {self.confirm_s:g} s; use 0.05 to 600 s")
        if not 0.1 <= self.clear_s <= 3600:
            raise HiflocError(f"the clearing time is {self.clear_s:g} s; use 0.1 to 3600 s")
        low, high = PICKUP_RANGE_A
        if self.pickup_a is not None and not low <= self.pickup_a <= high:
            raise HiflocError(f"the pickup is {self.pickup_a:g} A; use {low:g} to {high:,} A")
