"""Line sensors' recordings, played beside the head's."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.base.text import some_of
from hifloc.edge.locate.model import Model
from hifloc.edge.locate.sensor_model import Sensor
from hifloc.edge.sensors.line import Recorded, RecordedLine
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.reading.names import SCHEMES, roles_of
from hifloc.hil.reading.recording import Recording, rate_problem


def sensor_of(model: Model | None, bus: str) -> Sensor:
    if model is None or model.card.sensors is None:
        raise HiflocError("sensors need a model that was trained with --sensor; give one")
    if (sensor := model.card.sensors.find(bus)) is None:
        raise HiflocError(
            f"the model has no sensor at bus {bus!r}; use {some_of(model.sensors, 16)}, or train "
            "it with that one"
        )
    return sensor


def _voltages(recording: Recording, sensor: Sensor) -> dict[int, int]:
    """Columns by phase. One that is alone, at a bus of one phase, needs no phase in its name."""
    columns = recording.table.columns
    for scheme in SCHEMES:
        found = defaultdict(list)
        for k, column in enumerate(columns):
            for role in roles_of(column):
                if role.quantity == "voltage" and len(role.ends) == 1 and role.ends in scheme:
                    found[scheme.index(role.ends)].append(k)
        if found and all(len(set(each)) == 1 for each in found.values()):
            # A recorder may keep the channels of phases that the bus lacks.
            own = {phase: found[phase][0] for phase in sensor.phases if phase in found}
            return own or {phase: each[0] for phase, each in sorted(found.items())}
    if len(columns) == len(sensor.phases) == 1:
        return {sensor.phases[0]: 0}
    raise RecordingError(
        f"{recording.path}: has no one set of phase-to-earth voltages among "
        f"{some_of([repr(each.name) for each in columns], 12)}; name them va, vb and vc"
    )


def _start_s(recording: Recording) -> float:
    """A CSV's own times are on the head's clock. Any other recording starts with the head's."""
    table = recording.table
    return float(table.times_s(0, 1)[0]) if table.format == "CSV" and table.times_s else 0.0


def line_of(
    files: Mapping[str, str | Path], model: Model | None, head: Recording, reading: Reading
) -> RecordedLine | None:
    sensors = {}
    for bus, path in files.items():
        sensor = sensor_of(model, bus)
        if sensor.bus in sensors:
            raise HiflocError(f"the sensor at bus {bus!r} is given twice; give each one file")
        recording = Recording(path, Reading(encoding=reading.encoding))
        if problem := rate_problem(recording):
            raise RecordingError(problem)
        phases, columns = zip(*_voltages(recording, sensor).items(), strict=True)
        for column in (recording.table.columns[k] for k in columns):
            if column.problem:
                raise RecordingError(f"{recording.path}: {column.problem}")
        start_s = _start_s(recording) - (_start_s(head) if recording.table.format == "CSV" else 0)
        blocks = recording.blocks_of(list(columns), np.asarray)
        sensors[sensor.bus] = Recorded(recording.rate_hz, phases, start_s, blocks)
    return RecordedLine(sensors) if sensors else None
