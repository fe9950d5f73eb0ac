"""Drives the C detector through csrc/hifloc_relay.h alone, as a relay would."""

from collections.abc import Callable, Iterable, Sequence
from math import isfinite
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.events import Event, is_earth_fault
from hifloc.edge.detect import memory
from hifloc.edge.detect.fault import Fault, observations_of
from hifloc.edge.detect.settings import EARTHINGS, Settings
from hifloc.edge.signal.cycles import CycleRing, Delays, check_sampling
from hifloc.edge.signal.kernel import SLOWEST_RATE_HZ, floats_of
from hifloc.edge.signal.observation import Observations

_KEPT_CYCLES = 128  # for line sensors to be compared with
_FLOATS = ffi.typeof("float[]")

Scorer = Callable[[Floats], Floats]  # from features [1, column] to scores [1, class]
News = Iterable[Any]  # of `hifloc_event`. Each is good until the next is asked for.


def _settings_in_c(settings: Settings, **fixed: Any) -> Any:
    fields = {
        "confirm_s": settings.confirm_s,
        "clear_s": settings.clear_s,
        "pickup_a": settings.pickup_a or 0,
        "earthing": EARTHINGS.index(settings.earthing),
        "earth_pickup_a": settings.earth_pickup_a or 0,
    }
    return ffi.new("hifloc_settings *", fields | fixed)


class Relay:
    def __init__(self, rate_hz: float, delays_s: Delays, settings: Settings, scorer: Scorer):
        check_sampling(rate_hz, delays_s, SLOWEST_RATE_HZ)
        self.rate_hz = rate_hz
        chosen = _settings_in_c(
            settings, rate_hz=rate_hz, delays_s=list(delays_s), kept_cycles=_KEPT_CYCLES
        )
        size = lib.hifloc_relay_size(chosen)
        self._memory = ffi.new("char[]", size)
        self._relay = relay = ffi.cast("hifloc_relay *", self._memory)
        lib.hifloc_relay_init(relay, size, chosen)
        self._scorer, self._features = scorer, np.empty((1, lib.HIFLOC_FEATURES), np.float32)
        self._question = floats_of(self._features)
        self._taken, self._event = ffi.new("size_t *"), ffi.new("hifloc_event *")

    @property
    def state(self) -> Any:
        """A `hifloc_state`."""
        state = ffi.new("hifloc_state *")
        lib.hifloc_relay_state(self._relay, state)
        return state

    @property
    def cycles(self) -> CycleRing:
        ring = lib.hifloc_relay_cycles(self._relay)
        return CycleRing(ring, _KEPT_CYCLES, self.rate_hz, lambda: int(self.state.cycles))

    @property
    def meters(self) -> dict[str, float]:
        """The fields of `hifloc_meters`."""
        meters = ffi.new("hifloc_meters *")
        lib.hifloc_relay_meters(self._relay, meters)
        return {
            name: round(value, 3) if isfinite(value := getattr(meters, name)) else 0.0
            for name in dir(meters)
        }

    @property
    def replay_starts_s(self) -> list[float]:
        """Newest first; see `hifloc_relay_replay_starts`."""
        starts_s = ffi.new("double[]", lib.HIFLOC_REPLAY_STARTS)
        return list(starts_s[0 : lib.hifloc_relay_replay_starts(self._relay, starts_s)])

    def adjust(self, settings: Settings) -> bool:
        """Returns False, and changes nothing, while an alarm stands."""
        return bool(lib.hifloc_relay_adjust(self._relay, _settings_in_c(settings)) == lib.HIFLOC_OK)

    def set_resolutions(self, steps: Sequence[float]) -> None:
        lib.hifloc_relay_set_resolutions(self._relay, steps)

    def set_largest_load(self, rms_a: float | None) -> None:
        lib.hifloc_relay_set_largest_load(self._relay, rms_a or 0)

    def prime(self, lead_in: Floats) -> None:
        lib.hifloc_relay_prime(self._relay, floats_of(lead_in), len(lead_in))

    def push(self, frames: Floats) -> News:
        """`frames` are [n, 6], contiguous and of float32."""
        start, count = ffi.from_buffer(_FLOATS, frames), len(frames)
        # Most blocks bring neither a question nor news, and are spared a generator.
        is_woken = lib.hifloc_relay_push(self._relay, start, count, self._taken) == lib.HIFLOC_WAKE
        return self._go_on(start, count) if is_woken else ()

    def _go_on(self, frames: Any, count: int) -> News:
        relay, taken, done, is_woken = self._relay, self._taken, 0, True
        while is_woken:
            done += taken[0]
            while lib.hifloc_relay_ask(relay, self._question):
                lib.hifloc_relay_answer(relay, floats_of(self._scorer(self._features)))
            yield from self._news()
            status = lib.hifloc_relay_push(relay, frames + 6 * done, count - done, taken)
            is_woken = status == lib.HIFLOC_WAKE

    def _news(self) -> News:
        while lib.hifloc_relay_poll(self._relay, self._event):
            yield self._event

    def skip(self, frames: int) -> None:
        lib.hifloc_relay_skip(self._relay, frames)

    def finish(self) -> News:
        lib.hifloc_relay_finish(self._relay)
        return self._news()

    def reset(self, can_see: bool) -> News:
        lib.hifloc_relay_reset(self._relay, can_see)
        return self._news()

    def fault(self, phase: int) -> Fault:
        fault = Fault(phase, ffi.new("hifloc_incident *"), ffi.new("hifloc_observation *"))
        lib.hifloc_relay_incident(self._relay, phase, fault.incident)
        lib.hifloc_relay_observe(self._relay, phase, fault.observed)
        return fault

    def lost_load(self, phase: int) -> Observations:
        observed = ffi.new("hifloc_observation *")
        lib.hifloc_relay_observe_loss(self._relay, observed)
        return observations_of(observed, phase)

    def disturbance(self, kind: int) -> Any:
        """A `hifloc_disturbance`."""
        disturbance = ffi.new("hifloc_disturbance *")
        lib.hifloc_relay_disturbance(self._relay, kind, disturbance)
        return disturbance

    def near_miss(self) -> Any:
        """A `hifloc_near_miss`."""
        miss = ffi.new("hifloc_near_miss *")
        lib.hifloc_relay_near_miss(self._relay, miss)
        return miss

    def earth_fault(self) -> Any:
        """A `hifloc_earth_fault`."""
        fault = ffi.new("hifloc_earth_fault *")
        lib.hifloc_relay_earth_fault(self._relay, fault)
        return fault

    def remember(self, phase: int) -> dict[str, Any]:
        """What `restore` needs of the phase's alarm, ready for JSON."""
        remembered = ffi.new("hifloc_memory *")
        lib.hifloc_relay_remember(self._relay, phase, remembered)
        return memory.to_json(remembered)

    def restore(self, phase: int, last_word: Event, stored: dict[str, Any]) -> bool:
        """Returns False if the phase has an alarm already."""
        incident = ffi.new("hifloc_incident *")
        incident.number, incident.onset_s = last_word["incident"], last_word["onset_s"]
        incident.burning_s = last_word["arc"]["persisted_s"]
        incident.is_earth_fault = is_earth_fault(last_word)
        remembered = memory.from_json(stored, last_word)
        return bool(lib.hifloc_relay_restore(self._relay, phase, incident, remembered))
