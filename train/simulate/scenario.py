"""What a simulated fault is to be like: a benchmark's, or one that a user chooses."""

from dataclasses import dataclass

from hifloc.edge.base.errors import HiflocError
from hifloc.train.network.changes import CHANGES
from hifloc.train.simulate.arc_population import LAWS
from hifloc.train.simulate.currents.measured import Measured
from hifloc.train.simulate.households import Appliances

MOST_FRAMES = 20_000_000
ERRATIC, GROUND, STEADY = "erratic", "ground", "steady"  # laws that are played, and not solved
PLAYED_A = (5.0, 80.0)  # drawn evenly on a log scale
ENDS = ("source", "load", "neither", "either")  # of a broken conductor: the one that arcs
LONGEST_FALL_S = 1.5
_LONGEST_PLAYED_S = 120  # it is held whole in memory


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What is None is drawn, as in the benchmark."""

    law: str = "two-diode"
    measured: Measured | None = None  # played in place of a law
    current_a: float | None = None  # RMS, of what is erratic or measured
    households: Appliances | None = None  # with none, the rest of the feeder holds still
    is_field: bool = False  # the feeder is not quite its model, and the arc's timing may be off
    change: str | None = None  # the kind by which the feeder differs from its model
    line_length: float = 1.0  # times the model's
    broken: str | None = None
    fall_s: float | None = None  # from the break to the arc
    load: float | None = None
    pv: float | None = None
    strike_v: float | None = None
    arc_ohm: float | None = None
    capacitors: bool = True
    jitter: float = 0.0  # the sigma of the arc's size, from one half cycle to the next
    build_up_s: float = 0.0
    healthy_s: float = 0.3
    fault_s: float = 0.3
    after_s: float = 0.0
    rate_hz: float = 20_000.0
    noise: float = 1.0  # times the benchmark's noise
    sensor_error: float = 1.0  # and its errors of gain and delay

    def __post_init__(self) -> None:
        if self.law not in (laws := (*LAWS, ERRATIC, GROUND)):
            raise HiflocError(
                f"there is no arc law called {self.law!r}; use one of {', '.join(laws)}"
            )
        if self.is_played and (self.strike_v or self.arc_ohm or self.jitter or self.build_up_s):
            raise HiflocError(
                "an erratic, ground or measured current has its own strike, resistance, jitter and "
                "build-up; leave them out, and size it with --current"
            )
        if self.current_a is not None and not self.is_played:
            raise HiflocError(f"the {self.law} law is sized by --resistance, not by --current")
        if self.broken not in (None, *ENDS):
            raise HiflocError(f"a conductor has no end {self.broken!r}; use {', '.join(ENDS)}")
        if self.change not in (None, *CHANGES):
            raise HiflocError(
                f"there is no change called {self.change!r}; use {', '.join(CHANGES)}"
            )
        if self.change and self.broken:
            raise HiflocError("a conductor cannot be broken on a changed feeder; leave out one")
        if self.fall_s is not None and not self.broken:
            raise HiflocError("--fall is the time that a broken conductor takes; give --broken too")
        limits = {
            "load": (0.01, 2), "pv": (0, 2), "strike_v": (1, 30_000), "arc_ohm": (5, 1e6),
            "jitter": (0, 0.5), "build_up_s": (0, 3600), "healthy_s": (0, 3600),
            "fault_s": (0, _LONGEST_PLAYED_S if self.is_played else 3600), "after_s": (0, 3600),
            "rate_hz": (600, 1e6), "noise": (0, 100), "sensor_error": (0, 20),
            "current_a": (0.01, 500), "line_length": (0.5, 2), "fall_s": (0, 60),
        }  # fmt: skip
        for name, (low, high) in limits.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise HiflocError(f"{name} is {value:g}; use {low:g} to {high:g}")
        fall_s = LONGEST_FALL_S * bool(self.broken) if self.fall_s is None else self.fall_s
        if not 2 <= (self.duration_s + fall_s) * self.rate_hz <= MOST_FRAMES:
            raise HiflocError(
                f"a scenario holds 2 to {MOST_FRAMES:,} samples; change its length or its rate"
            )

    @property
    def is_played(self) -> bool:
        return self.law in (ERRATIC, GROUND) or self.measured is not None

    @property
    def kind(self) -> str:
        """Of its current, as the scores are divided."""
        if self.measured:
            return GROUND if self.measured.true_a else "measured"
        return self.law

    @property
    def duration_s(self) -> float:
        """Less any fall."""
        return self.healthy_s + self.fault_s + self.after_s


FIELD = Scenario(law=ERRATIC, is_field=True, fault_s=1.0)
FIELD_GROUND = Scenario(law=GROUND, is_field=True, healthy_s=2.0, fault_s=5.0)  # it builds up
