"""What stands now, as told by the events so far. Every output shows this one account."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hifloc.edge.base.events import OF_AN_ALARM, Event

BLIND, SECOND_LOOK, TEST_MODE = "blind", "second_look", "test_mode"
UNNAMED = ""  # among former feeders: the only one of a site file that named none


@dataclass(frozen=True)
class Status:
    """Never changed, so that any thread may hold one."""

    alarms: dict[str, Event] = field(default_factory=dict)  # the last word on each, by phase
    memories: dict[str, Any] = field(default_factory=dict)  # by which to follow each, by phase
    latched: frozenset[str] = frozenset()
    ended: dict[str, Event] = field(default_factory=dict)  # the last word on each unreset one
    open_conductors: dict[str, Event] = field(default_factory=dict)  # unreset, by phase
    # By phase, the last word and the memory of each alarm that awaits a second look.
    dismissed: dict[str, Any] = field(default_factory=dict)
    located: Event | None = None  # the latest fault, which stays on show after it clears
    # By phase, the last word on each test alarm, which neither latches nor outlives the service.
    tests: dict[str, Event] = field(default_factory=dict)
    circuit: dict[str, Any] | None = None  # that the feeder's last unchallenged model was for
    problems: dict[str, str] = field(default_factory=dict)  # message by kind
    can_see: bool = False
    beats: int = 0
    is_recalled: bool = False  # it holds what the last run left
    unknown: str | None = None  # why that may not be all
    # A site of several feeders holds each one's own status here, and itself only what they share.
    feeders: dict[str, "Status"] = field(default_factory=dict)
    former: dict[str, "Status"] = field(default_factory=dict)  # unreset, and not in the site file

    def after(self, event: Event, memory: Any = None) -> "Status":
        """With a `clear`, a memory says that its alarm is dismissed."""
        name = event["event"]
        if (feeder := event.get("feeder", UNNAMED)) in self.feeders:
            return replace(
                self, feeders=self.feeders | {feeder: self.feeders[feeder].after(event, memory)}
            )
        if event.get("test"):
            return self._after_test(event) if name in OF_AN_ALARM else self
        if event.get("kind") == "open_conductor":
            return replace(self, open_conductors=self.open_conductors | {event["phases"]: event})
        if name == "clear" and feeder in self.former:
            return replace(self, former=self.former | {feeder: self.former[feeder].after(event)})
        if name in ("alarm", "update"):
            phase = event["phase"]
            return replace(
                self,
                alarms=self.alarms | {phase: event},
                memories=self.memories | {phase: memory or self.memories.get(phase)},
                latched=self.latched | {phase},
                dismissed=_without(self.dismissed, phase),
                ended=_without(self.ended, phase),
                located=event,
            )
        if name == "clear":
            phase = event["phase"]
            dismissed = {phase: [self.alarms[phase], memory]} if memory else {}
            ended = {phase: self.alarms[phase]} if phase in self.alarms else {}
            return replace(
                self,
                alarms=_without(self.alarms, phase),
                memories=_without(self.memories, phase),
                ended=self.ended | ended,
                dismissed=self.dismissed | dismissed,
            )
        if name == "reset":
            return replace(
                self,
                latched=frozenset(self.alarms),
                ended={},
                open_conductors={},
                unknown=None,
                former={},
            )
        if event.get("state") == "raised":
            return replace(self, problems=self.problems | {event["kind"]: event["message"]})
        if event.get("state") == "cleared":
            dismissed = {} if event["kind"] == SECOND_LOOK else self.dismissed
            return replace(
                self, problems=_without(self.problems, event["kind"]), dismissed=dismissed
            )
        return self

    def _after_test(self, event: Event) -> "Status":
        phase = event["phase"]
        has_cleared = event["event"] == "clear"
        return replace(
            self, tests=_without(self.tests, phase) if has_cleared else self.tests | {phase: event}
        )

    def with_circuit(self, feeder: str | None, circuit: dict[str, Any]) -> "Status":
        own = replace(self.own(feeder), circuit=circuit)
        return own if feeder is None else replace(self, feeders=self.feeders | {feeder: own})

    def seeing(self, can_see: Mapping[str | None, bool], beats: int) -> "Status":
        feeders = {
            name: each if each.can_see == can_see[name] else replace(each, can_see=can_see[name])
            for name, each in self.feeders.items()
        }
        return replace(self, can_see=all(can_see.values()), beats=beats, feeders=feeders)

    def own(self, feeder: str | None) -> "Status":
        """One feeder's, with nothing of the site's or of another's."""
        return self if feeder is None else self.feeders[feeder]

    def of(self, feeder: str | None) -> "Status":
        """One feeder's, with the site's troubles. For None, the whole site's as if it were one."""
        if feeder is not None:
            own = self.feeders[feeder]
            return replace(
                own,
                tests=self.tests | own.tests,
                problems=self.problems | own.problems,
                beats=self.beats,
                is_recalled=self.is_recalled,
            )
        if not (self.feeders or self.former):
            return self
        each = [*self.former.values(), *self.feeders.values(), self]
        return replace(
            self,
            alarms={phase: alarm for own in each for phase, alarm in own.alarms.items()},
            tests={phase: test for own in each for phase, test in own.tests.items()},
            latched=frozenset(phase for own in each for phase in own.latched),
            dismissed={phase: kept for own in each for phase, kept in own.dismissed.items()},
            problems=self.problems
            | {
                kind: f"{name}: {message}"
                for name, own in self.feeders.items()
                for kind, message in own.problems.items()
            },
            feeders={},
            former={},
        )

    def by_feeder(self) -> dict[str | None, "Status"]:
        return {name: self.of(name) for name in self.feeders} or {None: self.of(None)}

    @property
    def phases(self) -> list[str]:
        return sorted({*self.alarms, *self.tests})

    @property
    def is_test(self) -> bool:
        """Whether alarms stand, and all of them are tests."""
        return bool(self.tests) and not self.alarms

    @property
    def shown(self) -> Event | None:
        """The fault whose place the outputs give."""
        return [*self.tests.values()][-1] if self.is_test else self.located

    @property
    def awaits_reset(self) -> bool:
        return bool(self.latched or self.open_conductors)

    @property
    def is_healthy(self) -> bool:
        """Whether having no alarm can be believed. It is decided here alone."""
        return self.can_see and self.is_recalled and not (self.problems or self.dismissed)

    def summary(self) -> dict[str, Any]:
        return {
            "alarm": bool(self.phases),
            "phases": self.phases,
            "latched": bool(self.latched),
            "latched_phases": sorted(self.latched),
            "test": self.is_test,
            "healthy": self.is_healthy,
            "can_see": self.can_see,
            "problems": sorted(self.problems) or [BLIND] * (not self.can_see),
        }

    def lasting(self) -> dict[str, Any]:
        """The part that outlives a restart."""
        own, named = self.former.get(UNNAMED, self), _without(self.former, UNNAMED) | self.feeders
        return {
            "alarms": own.alarms,
            "memories": own.memories,
            "located": own.located,
            "latched": sorted(own.latched),
            # The latest has its place already, and an alarm takes many times the room of a latch.
            "ended": {phase: word for phase, word in own.ended.items() if word != own.located},
            "open_conductors": own.open_conductors,
            "circuit": own.circuit,
            "dismissed": own.dismissed,
            "unknown": self.unknown,
            "feeders": {name: each.lasting() for name, each in named.items()},
        }

    def with_lasting(self, stored: dict[str, Any]) -> "Status":
        """What has happened since start-up comes first."""
        status, feeders, former = self, dict(self.feeders), {}
        for name, own in {UNNAMED: stored, **stored.get("feeders", {})}.items():
            if name in feeders:
                feeders[name] = feeders[name]._with_own(own)
            elif name == UNNAMED and not feeders:
                status = self._with_own(own)
            elif own["latched"] or own.get("dismissed") or own.get("open_conductors"):
                former[name] = Status()._with_own(own)
        return replace(
            status, feeders=feeders, former=former, is_recalled=True, unknown=stored.get("unknown")
        )

    def _with_own(self, stored: dict[str, Any]) -> "Status":
        alarms, words = stored["alarms"] | self.alarms, stored.get("ended", {})
        if latest := stored["located"]:
            words = words | {latest["phase"]: latest}
        ended = {p: word for p, word in words.items() if p in stored["latched"] and p not in alarms}
        return replace(
            self,
            alarms=alarms,
            ended=ended | self.ended,
            open_conductors=stored.get("open_conductors", {}) | self.open_conductors,
            circuit=self.circuit or stored.get("circuit"),
            memories=stored["memories"] | self.memories,
            latched=self.latched | set(stored["latched"]),
            dismissed=stored.get("dismissed", {}) | self.dismissed,
            located=self.located or stored["located"],
        )


def told_by(events: Iterable[Event]) -> Status:
    """Of whatever feeders they name."""
    status = Status()
    for event in events:
        if "feeder" in event:
            status = replace(status, feeders={event["feeder"]: Status()} | status.feeders)
        status = status.after(event)
    return status


def _without(items: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in items.items() if name != key}
