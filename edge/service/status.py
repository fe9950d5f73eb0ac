"""What stands now, as told by the events so far. Every output shows this one account."""

from collections.abc import Mapping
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
    # A site of several feeders holds each one's own status here, and itself only what they share.
    feeders: dict[str, "Status"] = field(default_factory=dict)

    def after(self, event: Event, memory: Any = None) -> "Status":
        name = event["event"]
        if (feeder := event.get("feeder")) in self.feeders:
            return replace(
                self, feeders=self.feeders | {feeder: self.feeders[feeder].after(event, memory)}
            )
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

    def seeing(self, can_see: Mapping[str | None, bool]) -> "Status":
        """At a heartbeat."""
        feeders = {
            name: each if each.can_see == can_see[name] else replace(each, can_see=can_see[name])
            for name, each in self.feeders.items()
        }
        return replace(self, can_see=all(can_see.values()), beats=self.beats + 1, feeders=feeders)

    def of(self, feeder: str | None) -> "Status":
        """One feeder's, with the site's troubles. For None, the whole site's as if it were one."""
        if feeder is not None:
            own = self.feeders[feeder]
            return replace(
                own, test=self.test, problems=self.problems | own.problems, beats=self.beats
            )
        if not self.feeders:
            return self
        each = self.feeders.values()
        return replace(
            self,
            alarms={phase: alarm for own in each for phase, alarm in own.alarms.items()},
            latched=frozenset(phase for own in each for phase in own.latched),
            problems=self.problems
            | {
                kind: f"{name}: {message}"
                for name, own in self.feeders.items()
                for kind, message in own.problems.items()
            },
            feeders={},
        )

    def by_feeder(self) -> dict[str | None, "Status"]:
        return {name: self.of(name) for name in self.feeders} or {None: self}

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
        feeders = {name: each.lasting() for name, each in self.feeders.items()}
        return kept | {"latched": sorted(self.latched), "feeders": feeders}

    def with_lasting(self, stored: dict[str, Any]) -> "Status":
        """What has happened since start-up comes first. What stood on a feeder that the site file
        no longer has goes to its first, so that no alarm is lost by a change of name."""
        mine = dict(self.feeders)
        for name, own in stored.get("feeders", {}).items():
            if mine:
                key = name if name in mine else next(iter(mine))
                mine[key] = mine[key]._with_own(own)
            else:
                self = self._with_own(own)
        if not mine:
            return self._with_own(stored)
        first = next(iter(mine))
        return replace(self, feeders=mine | {first: mine[first]._with_own(stored)})

    def _with_own(self, stored: dict[str, Any]) -> "Status":
        return replace(
            self,
            alarms=stored["alarms"] | self.alarms,
            memories=stored["memories"] | self.memories,
            latched=self.latched | set(stored["latched"]),
            located=self.located or stored["located"],
        )


def _without(items: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in items.items() if name != key}
