"""Joins reading, training and export, none of which imports another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

# First, because it says clearly when the extra that the others need is missing.
from hifloc.train.fit.recipe import Recipe  # isort: skip

import numpy as np

from hifloc.edge.base.arrays import PHASES, Phasors
from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.detect.fault import Fault
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Model
from hifloc.edge.signal.cycles import UNLOCKED, CycleStream
from hifloc.edge.signal.kernel import MOST_CYCLES
from hifloc.edge.signal.mean_cycle import MeanCycle
from hifloc.export.model_file import export_model, with_card
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.reading.channels import Asked
from hifloc.hil.reading.manifest import Labelled, read_manifest
from hifloc.hil.reading.recording import AS_FOUND, Recording
from hifloc.hil.replay import open_for_replay, play
from hifloc.train.evaluate.detector.after_training import share_that_alarms, warnings_of
from hifloc.train.fit.from_feeder import fit_feeder, score_held_out
from hifloc.train.fit.from_recordings import MOST_RECORDINGS, PAPER_NOISE, Example, fit_recordings
from hifloc.train.fit.sensors.fitting import check_fits, fit_sensors
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.impedances import impedances_of
from hifloc.train.parallel import Workers

_READ_CYCLES = 128  # at a time, at most
_LABELLED_PICKUP_A = 0.3


def train_from_feeder(
    master: str | Path | None = None,
    recipe: Recipe | None = None,
    *,
    head: str | None = None,
    faults: int | None = None,
    jobs: int = -1,
    dask: str | None = None,
    progress: bool = False,
    encoding: str | None = None,
    sensors: Sequence[str] = (),
    switching: Mapping[str, str] | None = None,
) -> Model:
    """Train on an OpenDSS model, or without one on the bundled IEEE 123-node feeder.

    `head` is the measuring point, and `faults` the number to simulate. `jobs` is the number of
    processes, and `dask` the address of a cluster to simulate on. `sensors` are the buses that
    have voltage sensors. `switching` sets switches or lines, by name, to "open" or "closed".
    """
    workers = Workers(jobs, dask, progress)
    feeder = Feeder.load(None if master is None else Path(master), head, encoding, switching)
    return train_on(feeder, head, recipe or Recipe(), faults, workers, sensors)


def train_on(
    feeder: Feeder,
    head: str | None,
    recipe: Recipe,
    faults: int | None,
    workers: Workers,
    sensors: Sequence[str] = (),
) -> Model:
    sensed = feeder.with_sensors(sensors)  # a wrong name is refused before minutes of work
    if sensors and recipe.features == "paper":
        raise HiflocError("sensors cannot be used with the paper's features; leave out one of them")
    trained = fit_feeder(feeder, head, recipe, faults, workers)
    # The test is of the exported model, whose card then records the result.
    model = export_model(trained.card, trained.experts, trained.probes)
    held_out = score_held_out(model, feeder, recipe, workers)
    training = trained.card.training
    alarmed = share_that_alarms(feeder, training["faults"], recipe.seed, workers)
    warnings = training["warnings"] + warnings_of(alarmed)
    training = training | {"held_out": held_out, "alarmed": alarmed, "warnings": warnings}
    model = with_card(model, replace(trained.card, training=training))
    return add_sensors(model, sensed, recipe.seed, workers) if sensors else model


def add_impedances(model: Model, feeder: Feeder) -> Model:
    feeder.check_is_that_of(model.card.feeder_map)
    return with_card(model, replace(model.card, impedances=impedances_of(feeder)))


def add_sensors(model: Model, sensed: Feeder, seed: int, workers: Workers) -> Model:
    """In place of any that it had."""
    check_fits(model.card, sensed)
    sealed = partial(with_card, model)
    return sealed(fit_sensors(model, sensed, seed, workers, sealed))


def train_from_recordings(
    manifest: str | Path,
    recipe: Recipe | None = None,
    *,
    noise: tuple[float, float] = PAPER_NOISE,
    channels: Asked = None,
    rate_hz: float | None = None,
    encoding: str | None = None,
) -> Model:
    """Train on the recordings that a CSV lists in its columns file, bus and optionally phase.

    `noise` is added to training copies: the share of each sample of voltage and of current.
    """
    entries = read_manifest(Path(manifest), encoding)
    if len(entries) > MOST_RECORDINGS:
        raise RecordingError(f"{manifest}: lists over {MOST_RECORDINGS:,} recordings; list fewer")
    if len(noise) != 2 or not all(0 <= share <= 0.2 for share in noise):
        raise HiflocError("give the noise as two shares of 0 to 0.2, for voltage and current")
    examples = [example_of(entry, Reading(channels, rate_hz, encoding)) for entry in entries]
    trained = fit_recordings(examples, recipe or Recipe(), noise, Path(manifest).name)
    return export_model(trained.card, trained.experts, trained.probes)


def _burning_cycles(recording: Recording, fault: Fault) -> Phasors:
    """[cycle, channel, order]: the first in which it draws over half its mean current."""
    stream, seen = CycleStream(recording.rate_hz, _READ_CYCLES), fault.seen
    healthy, faulted = (each[0, 3 + fault.phase, 1] for each in (seen.healthy, seen.faulted))
    step, burning = int(_READ_CYCLES * recording.rate_hz / 100), list[Phasors]()
    for lost, frames in recording.blocks():
        if lost:
            stream.skip(lost)
        for start in range(0, len(frames), step):
            read = stream.count
            stream.fill(frames[start : start + step])
            burning += [
                cycle.phasors
                for cycle in map(stream.cycle, range(read, stream.count))
                if fault.incident.onset_s < cycle.start_s
                and not cycle.flags & UNLOCKED
                and abs(cycle.phasors[3 + fault.phase, 1] - faulted) < abs(faulted - healthy) / 2
            ]
        if len(burning) >= MOST_CYCLES:
            break
    return np.array(burning[:MOST_CYCLES] or [seen.faulted[0]] * 2)


def example_of(entry: Labelled, reading: Reading = AS_FOUND) -> Example:
    recording = open_for_replay(entry.path, reading)
    if reason := recording.channels.why_not_to_locate:
        raise RecordingError(f"{entry.path}: cannot be trained on: {reason}")
    # The label says that there is an arc, so one under the usual pickup counts too.
    for pickup_a in (None, _LABELLED_PICKUP_A):
        monitor = FeederLoop(recording.rate_hz, settings=Settings(pickup_a=pickup_a))
        events = list(play(recording, monitor))
        found = (each for each in monitor.kept.values() if entry.phase in (None, each.phase))
        if fault := next(found, None):
            break
    if fault is None or not fault.incident.has_baseline:
        where = "" if entry.phase is None else f" on phase {PHASES[entry.phase]}"
        seen = ", ".join(
            dict.fromkeys(f"{e['event']} ({e.get('kind') or e['phase']})" for e in events)
        )
        raise RecordingError(
            f"{entry.path}: no arc was found{where} after healthy signal (events: "
            f"{seen or 'none'}). A recording needs four healthy cycles and then 0.3 s of arc; "
            "check it with `hifloc replay`"
        )
    return Example(
        str(entry.path),
        entry.bus,
        fault.phase,
        monitor.relay.state.frequency_hz,
        MeanCycle.of(fault.observed.healthy),
        _burning_cycles(recording, fault),
    )
