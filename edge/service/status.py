"""What stands now, as told by the events so far. Every output shows this one account."""

from dataclasses import dataclass, field, replace
from typing import Any

from hifloc.edge.base.events import Event

BLIND = "blind"


@dataclass(frozen=True)
class Status:
    """Never changed, so that any thread may hold one."""

    alarms: dict[str, Event] = field(default_factory=dict)  # the last word on each, by phase
    memories: dict[str, Any] = field(default_factory=dict)  # by which to follow each, by phase
    latched: frozenset[str] = frozenset()
    located: Event | None = None  # the latest fault, which stays on show after it clears
    test: Event | None = None  # a test alarm, which neither latches nor outlives the service
    problems: dict[str, str] = field(default_factory=dict)  # message by kind
    can_see: bool = False
    beats: int = 0

    def after(self, event: Event, memory: Any = None) -> "Status":
        name = event["event"]
        if event.get("test"):
            return replace(self, test=event if name == "alarm" else None)
        if name in ("alarm", "update"):
            phase = event["phase"]
            return replace(
                self,
                alarms=self.alarms | {phase: event},
                memories=self.memories | {phase: memory or self.memories.get(phase)},
                latched=self.latched | {phase},
                located=event,
            )
        if name == "clear":
            alarms, memories = (
                _without(each, event["phase"]) for each in (self.alarms, self.memories)
            )
            return replace(self, alarms=alarms, memories=memories)
        if name == "reset":
            return replace(self, latched=frozenset(self.alarms))
        if event.get("state") == "raised":
            return replace(self, problems=self.problems | {event["kind"]: event["message"]})
        if event.get("state") == "cleared":
            return replace(self, problems=_without(self.problems, event["kind"]))
        return self

    @property
    def phases(self) -> list[str]:
        return sorted({*self.alarms, *(self.test["phase"] if self.test else ())})

    @property
    def is_healthy(self) -> bool:
        return self.can_see and not self.problems

    def summary(self) -> dict[str, Any]:
        return {
            "alarm": bool(self.phases),
            "phases": self.phases,
            "latched": bool(self.latched),
            "latched_phases": sorted(self.latched),
            "test": self.test is not None,
            "healthy": self.is_healthy,
            "can_see": self.can_see,
            "problems": sorted(self.problems) or [BLIND] * (not self.can_see),
        }

    def lasting(self) -> dict[str, Any]:
        """The part that outlives a restart."""
        kept = {"alarms": self.alarms, "memories": self.memories, "located": self.located}
        return kept | {"latched": sorted(self.latched)}

    def with_lasting(self, stored: dict[str, Any]) -> "Status":
        """What has happened since start-up comes first."""
        return replace(
            self,
            alarms=stored["alarms"] | self.alarms,
            memories=stored["memories"] | self.memories,
            latched=self.latched | set(stored["latched"]),
            located=self.located or stored["located"],
        )


def _without(items: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in items.items() if name != key}
