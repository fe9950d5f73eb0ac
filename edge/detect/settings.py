"""The detector's settings."""

from dataclasses import dataclass
from typing import Any

from hifloc._native import lib
from hifloc.edge.base.errors import HiflocError

DEFAULT_PICKUP_A = lib.HIFLOC_DEFAULT_PICKUP_MA / 1000
DEFAULT_EARTH_PICKUP_A = lib.HIFLOC_DEFAULT_EARTH_PICKUP_MA / 1000
PICKUP_RANGE_A = (0.001, 10_000)
# In the order of `hifloc_earthing`. The first has four wires, and the rest have three.
EARTHINGS = ("multi-grounded", "uni-grounded", "resistance", "isolated", "resonant")
OPTIONS = {
    "earthing": "--earthing",
    "pickup_a": "--pickup",
    "earth_pickup_a": "--earth-pickup",
    "confirm_s": "--confirm",
    "clear_s": "--clear",
}
_DEVICE = "hifloc"


@dataclass(frozen=True)
class Settings:
    confirm_s: float = lib.HIFLOC_DEFAULT_CONFIRM_MS / 1000  # of burning, in all, to alarm
    clear_s: float = lib.HIFLOC_DEFAULT_CLEAR_MS / 1000  # of none, to clear
    pickup_a: float | None = None  # and draw this much, RMS
    earthing: str = EARTHINGS[0]
    earth_pickup_a: float | None = None  # RMS, of an earth fault on three wires

    def __post_init__(self) -> None:
        if not 0.05 <= self.confirm_s <= 600:
            raise HiflocError(f"the confirmation time is {self.confirm_s:g} s; use 0.05 to 600 s")
        if not 0.1 <= self.clear_s <= 3600:
            raise HiflocError(f"the clearing time is {self.clear_s:g} s; use 0.1 to 3600 s")
        low, high = PICKUP_RANGE_A
        for name, value in (("pickup", self.pickup_a), ("earth pickup", self.earth_pickup_a)):
            if value is not None and not low <= value <= high:
                raise HiflocError(f"the {name} is {value:g} A; use {low:g} to {high:,} A")
        if self.earthing not in EARTHINGS:
            raise HiflocError(
                f"there is no earthing called {self.earthing!r}; use one of {', '.join(EARTHINGS)}"
            )

    @property
    def is_three_wire(self) -> bool:
        return self.earthing != EARTHINGS[0]

    def changes_from(self, old: "Settings") -> str:
        """In words, by their names in a site file."""
        pairs = ((name, vars(old)[name], value) for name, value in vars(self).items())
        return ", ".join(
            f"{name} from {was or 'the default'} to {now or 'the default'}"
            for name, was, now in pairs
            if was != now
        )

    def as_device(self) -> str:
        """A capture's recording device: hifloc, with the options that are not the defaults."""
        own, usual = vars(self), vars(Settings())
        changed = (
            f"{option} {own[name]}" for name, option in OPTIONS.items() if own[name] != usual[name]
        )
        return " ".join([_DEVICE, *changed])

    @staticmethod
    def of_device(text: str) -> "Settings":
        """The defaults, unless it is a capture's."""
        device, *words = text.split() or [""]
        given = dict(zip(words[::2], words[1::2], strict=False)) if device == _DEVICE else {}
        try:
            values: dict[str, Any] = {
                name: given[option] if name == "earthing" else float(given[option])
                for name, option in OPTIONS.items()
                if option in given
            }
        except ValueError:
            raise HiflocError(f"{text!r} has a setting that is no number") from None
        return Settings(**values)
