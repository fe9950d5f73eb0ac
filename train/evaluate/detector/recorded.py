"""The measured signals that the trials play, and their split into a tuning and a test half."""

import zlib
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hifloc.edge.base.errors import RecordingError
from hifloc.train.evaluate.detector.labelled import Labelled, read_labelled
from hifloc.train.simulate.bays import Bay, read_bays
from hifloc.train.simulate.currents.measured import (
    Measured,
    read_ground_faults,
    read_loads,
    read_trace,
)

PARTS = ("tuning", "test")


@dataclass(frozen=True)
class Recorded:
    arcs: Sequence[Measured] = ()
    loads: Sequence[Measured] = ()
    ground_faults: Sequence[Measured] = ()
    bays: Sequence[Bay] = ()
    labelled: Sequence[Labelled] = ()

    @staticmethod
    def read(folders: Sequence[Path]) -> "Recorded":
        """The arcs in their .csv files, and all the rest in their .npz files."""
        arcs, loads, ground_faults = (list[Measured]() for _ in range(3))
        bays, labelled = list[Bay](), list[Labelled]()
        kinds: tuple[Sized, ...] = arcs, loads, ground_faults, bays, labelled
        for folder in folders:
            before = sum(map(len, kinds))
            arcs += [read_trace(path, is_arc=True) for path in sorted(folder.glob("*.csv"))]
            for path in sorted(folder.glob("*.npz")):
                loads += read_loads(path)
                ground_faults += read_ground_faults(path)
                bays += read_bays(path)
                labelled += read_labelled(path)
            if before == sum(map(len, kinds)):
                raise RecordingError(
                    f"{folder}: holds no .csv of an arc, or .npz of loads, ground faults or bays; "
                    "check the path"
                )
        return Recorded(arcs, loads, ground_faults, bays, labelled)

    def part(self, part: str | None) -> "Recorded":
        """Loads are split by appliance, and an arc into its first half and its second. The
        rest go to each half by turns."""
        if part is None:
            return self
        side = PARTS.index(part)
        return Recorded(
            [replace(each, cycles=np.array_split(each.cycles, 2)[side]) for each in self.arcs],
            [each for each in self.loads if zlib.crc32(each.name.casefold().encode()) % 2 == side],
            self.ground_faults[side::2],
            self.bays[side::2],
            self.labelled[side::2],
        )
