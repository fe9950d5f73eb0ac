"""The GOOSE data set: what each entry is, for the frames and for the IED's description alike."""

from typing import NamedTuple

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.service.status import Status

DEVICE, DATA_SET, CONTROL_BLOCK = "HIF", "Alarms", "gcbAlarms"
FIRST_REPEAT_MS = 4


class Point(NamedTuple):
    name: str  # of its data object, in each feeder's GGIO
    meaning: str
    needs_sight: bool  # its quality is invalid while arcs cannot be seen


POINTS = (
    Point("Alm1", "An arc burns", True),
    Point("Alm2", "Latched alarm", False),
    *(
        Point(f"Ind{k}", f"An arc burns on phase {phase}", True)
        for k, phase in enumerate(PHASES, 1)
    ),
    Point("Ind4", "Healthy", False),
    Point("IntIn1", "The latest fault's bus, as `hifloc buses` numbers it", False),
)


def values_of(status: Status, bus_index: int) -> list[bool | int]:
    """In the order of POINTS."""
    phases = [phase in status.phases for phase in PHASES]
    return [any(phases), bool(status.latched), *phases, status.is_healthy, bus_index]
