"""Holds the events that came out against those that a scenario expects."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hifloc.edge.base.events import Event
from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.text import printable
from hifloc.hil.rig.scenario import Expectation, Scenario
from hifloc.hil.rig.sender import Sent

Received = tuple[float, Event]  # with the clock when it arrived


@dataclass
class Verdict:
    name: str
    failures: list[str]
    events: list[Event] = field(default_factory=list)
    duration_s: float = 0.0
    detection_s: float | None = None  # from the onset to the alarm, in the signal's own time
    delivery_s: float | None = None  # from sending the deciding frame to hearing the alarm


def _meets(event: Event, expected: Expectation) -> bool:
    listed = {
        bus for each in event.get("candidates", ()) for bus in (each["bus"], *each.get("also", ()))
    }
    return (
        expected.after_s <= event["time_s"] <= expected.by_s
        and all(event.get(key) == value for key, value in expected.fields.items())
        and expected.listed in (None, *listed)
    )


def judge(scenario: Scenario, received: list[Received], sent: Sent) -> Verdict:
    """Deadlines are in the signal's time. Any alarm that was not expected is a failure."""
    events = [event for _, event in received]
    verdict, unclaimed = (
        Verdict(scenario.name, [], events, round(float(np.ptp(sent[1])), 3)),
        list(events),
    )
    for expected in scenario.expectations:
        if match := next((event for event in unclaimed if _meets(event, expected)), None):
            unclaimed.remove(match)
        else:
            listed = f" listing bus {expected.listed}" if expected.listed else ""
            verdict.failures.append(
                f"no {json.dumps(expected.fields, default=str)}{listed} from {expected.after_s} "
                f"to {expected.by_s} s"
            )
    verdict.failures += [
        f"an unexpected alarm at {e['time_s']} s" for e in unclaimed if e["event"] == "alarm"
    ]
    for clock_s, alarm in [
        (clock_s, event) for clock_s, event in received if event["event"] == "alarm"
    ][:1]:
        verdict.detection_s = round(alarm["time_s"] - alarm["onset_s"], 4)
        block = min(int(np.searchsorted(sent[0], alarm["time_s"] - 1e-4)), len(sent[0]) - 1)
        verdict.delivery_s = round(clock_s - float(sent[1][block]), 4)
    return verdict


def in_words(verdict: Verdict) -> str:
    latency = ""
    if verdict.detection_s is not None and verdict.delivery_s is not None:
        latency = (
            f": alarm {1e3 * verdict.detection_s:.0f} ms after onset, heard "
            f"{1e3 * verdict.delivery_s:.0f} ms later"
        )
    return "\n     ".join(
        [f"{'FAIL' if verdict.failures else 'pass'} {verdict.name}{latency}", *verdict.failures]
    )


def write_junit(verdicts: list[Verdict], path: Path) -> None:
    failed = sum(bool(verdict.failures) for verdict in verdicts)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="hifloc rig",
        tests=str(len(verdicts)),
        failures=str(failed),
        errors="0",
    )
    for verdict in verdicts:
        case = ElementTree.SubElement(
            suite,
            "testcase",
            classname="rig",
            name=printable(verdict.name),
            time=str(verdict.duration_s),
        )
        properties = ElementTree.SubElement(case, "properties")
        for name in ("detection_s", "delivery_s"):
            if (value := getattr(verdict, name)) is not None:
                ElementTree.SubElement(properties, "property", name=name, value=str(value))
        if verdict.failures:
            ElementTree.SubElement(case, "failure", message=printable("; ".join(verdict.failures)))
        ElementTree.SubElement(case, "system-out").text = "\n".join(map(json.dumps, verdict.events))
    with atomic_write(path) as stream:
        ElementTree.ElementTree(root).write(stream, "utf-8", xml_declaration=True)
