"""The detector's settings, and the spans that it judges over."""

from dataclasses import dataclass

from hifloc._native import lib
from hifloc.edge.base.errors import HiflocError

WINDOW_CYCLES: int = lib.HIFLOC_WINDOW_CYCLES
RESTLESS_CYCLES: int = lib.HIFLOC_RESTLESS_CYCLES
DEFAULT_PICKUP_A: float = lib.HIFLOC_DEFAULT_PICKUP_A
PICKUP_RANGE_A = (0.001, 10_000)
_LEAST_PRIMARY_V: float = lib.HIFLOC_LEAST_PRIMARY_V
_LARGEST_TRANSFORMER_VA = 100e3  # that is usual on one phase
_SECONDARY_LOSS_SHARE = 0.18  # of the load: the same on a feeder of 230 A
_OVER_RATING = 1.3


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


def least_open_conductor_a(
    crest_v: float, load_rms_a: float, largest_load_a: float | None
) -> float:
    """RMS: more than one load on one phase could be. A model knows its feeder's largest."""
    if crest_v <= _LEAST_PRIMARY_V:
        return _SECONDARY_LOSS_SHARE * load_rms_a
    if largest_load_a is None:
        return float(_LARGEST_TRANSFORMER_VA * 2**0.5 / crest_v)
    return _OVER_RATING * largest_load_a
