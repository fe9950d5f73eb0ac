"""A brief look at a site's signals, for whoever wired them."""

import tempfile
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.detect.earthing import suggest_earthing
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.locator import mismatch, rotation_of
from hifloc.edge.locate.model import Model
from hifloc.edge.sensors.recorder import Recorder
from hifloc.edge.service.announcer import Announcer, no_bus
from hifloc.edge.service.claim import claim_outputs
from hifloc.edge.service.journal.reader import read_journal, read_standing
from hifloc.edge.service.journal.witness import Witness
from hifloc.edge.service.outputs.building import outputs_of
from hifloc.edge.service.site import FeederSite, JournalSettings, MqttSettings, Site
from hifloc.edge.service.sources.acquisition import feed_of
from hifloc.edge.service.sources.source import SourceEnded
from hifloc.edge.signal.cycles import UNLOCKED, CycleStream
from hifloc.edge.signal.residuals import residual_doubts, with_residuals
from hifloc.edge.signal.scale import scale_doubts

_SAMPLED_S, _LEAST_S, _PATIENCE_S = 1.0, 0.25, 5.0
_LAST_POLL_S = 1.0  # for a master to read that the test is over


def sample(site: Site) -> tuple[list[tuple[Floats, int]], list[list[str]]]:
    """Each feeder's frames with how many were lost among them; and what is wrong at its source."""
    feed, deadline_s = feed_of(site), time.monotonic() + _PATIENCE_S
    blocks = [[np.empty((0, len(each.channels)), np.float32)] for each in site.feeders]
    lost, wanted = [0] * len(blocks), int(_SAMPLED_S * site.rate_hz)
    try:
        feed.open()
        while min(sum(map(len, own)) for own in blocks) < wanted and time.monotonic() < deadline_s:
            for k, runs in enumerate(feed.read(0.1)):
                lost[k] += sum(gap for gap, _ in runs)
                blocks[k] += [frames.copy() for _, frames in runs]
    except SourceEnded:
        pass
    except OSError as error:
        raise HiflocError(
            f"{feed.label}: cannot be read ({error.strerror}); check [source] and its "
            "permissions, and stop the service first"
        ) from None
    finally:
        feed.close()
    problems = [
        [*filter(None, feed.problems(k).values()), *(message for _, message in feed.notes(k))]
        for k in range(len(blocks))
    ]
    for feeder, own, said in zip(site.feeders, blocks, problems, strict=True):
        if (count := sum(map(len, own))) < _LEAST_S * site.rate_hz:
            streams = " and ".join(sorted({each.stream for each in feeder.channels}))
            advice = (
                f"check that {streams} is among its streams; {feed.advice}"
                if streams
                else "check the converter's trigger or the sender"
            )
            whose = f" for {feeder.name}" if feeder.name else ""
            raise HiflocError(
                f"{feed.label}: gave only {count} frames{whose}; {'; '.join(said) or advice}"
            )
    return [(np.vstack(own)[:wanted], gap) for own, gap in zip(blocks, lost, strict=True)], problems


def try_outputs(site: Site) -> dict[str, str | None]:
    """What is wrong with each, or None. Nothing is shown on any of them."""

    def ignore(*_: object) -> None:
        return None

    for each_claim in claim_outputs(site):  # or trying the broker would evict a running service
        each_claim.close()
    checks = {
        each.name + f" of {each.feeder}" * bool(each.feeder): each.check
        for each in outputs_of(site, "check", None, no_bus, lambda _: ignore)
    }
    if site.sensor:
        checks["mqtt"] = partial(_try_broker, site.sensor.mqtt)
    if site.journal:
        checks["journal"] = partial(_try_journal, site.journal)
    if site.capture:
        checks["capture"] = partial(_try_folder, site.capture.folder)
    results: dict[str, str | None] = {}
    for name, check in checks.items():
        try:
            results[name] = check()
        except (OSError, HiflocError) as error:
            results[name] = str(error)
    return results


def _try_broker(settings: MqttSettings) -> None:
    from hifloc.edge.service.outputs.mqtt_link import Link, client_id_of

    Link.open(settings, client_id_of(settings, "check"), None).close()


def _try_folder(folder: Path) -> None:
    """Leaves nothing behind: what root made would be closed to the service's own user."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise OSError(
            f"{folder}: cannot be written ({error.strerror}); check its place and its disk"
        ) from None


def _try_journal(settings: JournalSettings) -> None:
    _try_folder(settings.path.parent)
    path, witness, damage = settings.path, Witness(settings.path), list[str]()
    if path.exists():
        deque(read_journal(path, damage.append), 0)
        path.open("r+b").close()
    is_new = not (path.exists() or witness.has_seen_a_journal)
    standing = read_standing(path) if path.exists() else None
    if not is_new and (standing is None or witness.doubt_of(standing)):
        raise OSError(
            f"{path}: does not show which alarms stood; start the service, make sure that the "
            "line is safe, and run `hifloc reset`"
        )
    if damage:
        raise OSError(damage[0])


def send_test_alarm(site: Site) -> dict[str, str]:
    """With no service running, the outputs are started for it alone. Gives their problems."""
    announcer = Announcer(site, no_bus, None)
    announcer.dispatcher.start()
    try:
        if announcer.dispatcher.status.of(None).phases:
            raise HiflocError("an alarm stands, so no test was sent; try when it has cleared")
        for output in announcer.outputs:
            output.has_tried.wait(_PATIENCE_S)
        announcer.test_alarm().join()
        time.sleep(_LAST_POLL_S)
        return announcer.dispatcher.status.of(None).problems
    finally:
        announcer.finish(_PATIENCE_S)


def commission(site: Site, models: list[Model | None]) -> list[dict[str, Any]]:
    """By feeder."""
    samples, problems = sample(site)
    reports = [
        _sensor_wiring(site, *own) if site.sensor else _wiring(site, feeder, model, *own)
        for feeder, model, own in zip(site.feeders, models, samples, strict=True)
    ]
    return [
        each | {"doubts": said + each["doubts"]}
        for each, said in zip(reports, problems, strict=True)
    ]


def _sensor_wiring(site: Site, voltages: Floats, lost: int) -> dict[str, Any]:
    assert site.sensor
    recorder = Recorder(site.rate_hz, site.sensor.phases)
    recorder.push(voltages)
    trace = recorder.newest(_SAMPLED_S)
    is_locked, crests = trace.is_sound.mean() > 0.5, trace.phasors[..., 0].mean(axis=0)
    return {
        "source": site.name,
        "frequency_hz": round(1 / float(np.median(np.diff(trace.times_s))), 3)
        if is_locked
        else None,
        "rotation": None,
        "channels": [
            {
                "name": CHANNELS[phase],
                "rms": round(float(own.std()), 2),
                "angle_deg": round(float(np.angle(crest * crests[0].conj(), deg=True)), 1),
                "dc": round(float(own.mean()), 2),
            }
            for phase, own, crest in zip(site.sensor.phases, voltages.T, crests, strict=True)
        ],
        "power_kw": [],
        "doubts": [f"{lost} frames were lost"] * bool(lost)
        + ["there is no steady, unclipped voltage"] * (not is_locked),
    }


def _wiring(
    site: Site, feeder: FeederSite, model: Model | None, frames: Floats, lost: int
) -> dict[str, Any]:
    delays_s, measured = feeder.delays_s, frames
    frames = with_residuals(measured, feeder.residuals)
    loop = FeederLoop(site.rate_hz, None, feeder.detector, delays_s)
    events = loop.process(frames)
    doubts = [
        each["message"]
        for each in events
        if each["event"] == "health" and each["state"] != "cleared"
    ]
    doubts += [f"{lost} frames were lost"] * bool(lost) + residual_doubts(
        measured, feeder.residuals
    )

    stream = CycleStream(site.rate_hz, 128, delays_s)
    stream.fill(frames)
    cycles = [stream.cycle(number) for number in range(stream.count)]
    locked = [cycle for cycle in cycles if not cycle.flags & UNLOCKED]
    phasors = np.mean([cycle.phasors for cycle in locked or cycles], axis=0)
    frequency_hz = len(locked) / sum(cycle.period_s for cycle in locked) if locked else None
    rotation = rotation_of(phasors) if locked else None
    power_kw = (phasors[:3, 1] * phasors[3:, 1].conj()).real / 2e3
    if locked:
        has_ratio = all(each.ratio > 1 for each in feeder.channels[3:6])
        doubts += scale_doubts(phasors[None, :, 1], has_ratio)
    if locked and (power_kw < 0).all():
        doubts.append(
            "all three phases export power: either PV is exporting, or every current is reversed"
        )
    if model and frequency_hz and (reason := mismatch(model.card, phasors, frequency_hz)):
        doubts.append(f"{reason}, so faults will not be located")
    earthing = suggest_earthing(np.array([cycle.phasors[:, 1] for cycle in locked or cycles]))
    if feeder.detector.earthing not in earthing["fits"]:
        doubts.append(f"detector.earthing is {feeder.detector.earthing}, yet {earthing['why']}")
    angles_deg = np.degrees(np.angle(phasors[:, 1] * phasors[0, 1].conj()))
    return {
        "source": site.name,
        **({"feeder": feeder.name} if feeder.name else {}),
        "frequency_hz": frequency_hz and round(frequency_hz, 3),
        "rotation": rotation,
        "channels": [
            {
                "name": name,
                "rms": round(float(np.linalg.norm(phasors[k, 1:]) / np.sqrt(2)), 2),
                "angle_deg": round(float(angles_deg[k]), 1),
                "dc": round(float(phasors[k, 0].real), 2),
            }
            for k, name in enumerate(CHANNELS)
        ],
        "power_kw": [round(float(each), 1) for each in power_kw],
        "earthing": earthing,
        "meters": loop.meters,
        "doubts": doubts,
    }
