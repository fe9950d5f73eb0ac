"""All that the kernel follows on one feeder: health, references, suspects and steps of load."""

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats
from hifloc.edge.detect.health import Health
from hifloc.edge.detect.settings import Settings
from hifloc.edge.detect.steady import Steady
from hifloc.edge.detect.steps import Step, Steps
from hifloc.edge.detect.suspect import Suspect
from hifloc.edge.signal import kernel
from hifloc.edge.signal.record import Field
from hifloc.edge.signal.scatter import WINDOW

_unzeroed = ffi.new_allocator(should_clear_after_alloc=False)  # pages unused take no memory


class Follower:
    """csrc/hifloc_follow.h describes each step. A `Suspect` from here is good for one cycle."""

    pickup_a, least_a = Field[float](), Field[float]()
    is_calm, is_watching_scatter = Field[bool](), Field[bool]()

    def __init__(self, rate_hz: float, delays_s: kernel.Delays, settings: Settings) -> None:
        self.stream = kernel.CycleStream(rate_hz, lib.HIFLOC_HISTORY_CYCLES, delays_s)
        self.record = _unzeroed("hifloc_follower *")
        kernel.check_fit(
            lib.hifloc_follower_init(self.record, self.stream.record, settings.confirm_s, WINDOW)
        )
        self.record.set_pickup_a = settings.pickup_a or 0
        self.health = Health(ffi.addressof(self.record, "health"))
        self._references = ffi.addressof(self.record, "references")
        self._consumed = ffi.new("size_t *")
        self.wander = ffi.addressof(self._references, "wander")
        self.steps = Steps(self.record.steps, self.wander)

    def push(self, frames: Floats) -> tuple[int, bool]:
        """Take frames [n, 6] until a cycle needs a judgement: (how many, whether one does)."""
        status = lib.hifloc_follower_push(
            self.record, kernel.floats_of(frames), len(frames), self._consumed
        )
        return self._consumed[0], status == lib.HIFLOC_WAKE

    @property
    def frequency_hz(self) -> float:
        period_s: float = self.record.period_s
        return period_s and 1 / period_s

    def pass_over(self, cycle: kernel.Cycle) -> None:
        lib.hifloc_pass_over(self.record, cycle.record)

    def rest(self, cycle: kernel.Cycle) -> None:
        lib.hifloc_rest(self.record, cycle.record)

    @property
    def references(self) -> list[Steady]:
        """Newest first."""
        return [Steady.of(self._references.held[k]) for k in range(self._references.count)]

    @property
    def has_had_reference(self) -> bool:
        return bool(self._references.has_had_one)

    def forget_before(self, time_s: float) -> None:
        lib.hifloc_forget_before(self._references, time_s)

    def onset_s(self, healthy: Steady, phase: int) -> float:
        return float(lib.hifloc_onset_s(self.stream.record, healthy.to_record(), phase))

    @property
    def suspects(self) -> list[Suspect]:
        """Oldest first."""
        record = self.record
        return [Suspect(record.suspects[k]) for k in range(record.suspect_count)]

    @property
    def beneath_step(self) -> Suspect | None:
        record = self.record
        return (
            Suspect(ffi.addressof(record, "beneath_step")) if record.beneath_step.is_open else None
        )

    @property
    def has_active_suspect(self) -> bool:
        return bool(lib.hifloc_has_active_suspect(self.record))

    def is_quiet(self, cycle: kernel.Cycle) -> bool:
        return bool(lib.hifloc_is_quiet(self.record, cycle.record))

    def dismiss(self, suspect: Suspect) -> None:
        lib.hifloc_dismiss(self.record, suspect.record)

    def retire(self, suspect: Suspect, cycle: kernel.Cycle) -> None:
        lib.hifloc_retire(self.record, suspect.record, cycle.record)

    @property
    def unexplained_loss(self) -> Step | None:
        """If one has settled in this very cycle."""
        step = self.record.settled_step
        return Step.of(step) if step and step.is_unexplained_loss else None
