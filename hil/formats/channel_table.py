"""What every recording format is read into: named columns, readable at any row."""

import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError

MAX_COLUMNS = 2000
MAX_ROWS = 2_000_000_000


@dataclass(frozen=True)
class Reading:
    """The user's word on what a file does not say."""

    channels: str | Sequence[str | int] | None = None
    rate_hz: float | None = None
    encoding: str | None = None
    streams: Sequence[str] = ()  # of sampled values: only these
    with_residuals: bool = False  # use the measured ones that it names, as three wires call for


@dataclass(frozen=True)
class Column:
    name: str
    unit: str = ""
    phase: str = ""  # as the file gives it
    circuit: str = ""
    skew_s: float = 0.0  # how long after a row's time this column was sampled
    problem: str = ""  # why its values cannot be had, which matters only if it is chosen
    is_named: bool = False  # its unit and phase say what it is, whatever its name holds
    has_ratio: bool = False  # the file states a transformer's ratio, and its values are primary
    is_counts: bool = False  # its unit is a guess, and its scale follows the unit that it is given


@dataclass(frozen=True)
class Origin:
    """What a file says of itself, where it does."""

    station: str = ""
    device: str = ""
    began: str = ""  # as it is written, since recorders differ on the order of day and month
    trigger_s: float = 0.0  # from its first sample


@dataclass
class Table:
    path: Path
    format: str
    columns: list[Column]
    rows: int
    values: Callable[[int, int, Sequence[int]], Floats]  # start, stop, columns: in their units
    times_s: Callable[[int, int], Floats] | None  # None if the rows are even
    rate_hz: float | None = None  # with `times_s` too, some rows are missing
    notes: list[str] = field(default_factory=list)
    origin: Origin = field(default_factory=Origin)


class Spool:
    """Rows of numbers parsed from text, in a temporary file so that memory stays flat."""

    def __init__(self, path: Path, width: int) -> None:
        self.rows = 0
        self._path, self._width = path, width
        self._file = tempfile.SpooledTemporaryFile(4_000_000)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, block: Floats) -> None:
        try:
            self._file.write(
                np.ascontiguousarray(block, np.float64).data.cast("B") if len(block) else b""
            )
        except OSError as error:
            raise RecordingError(
                f"{self._path}: cannot be unpacked ({error.strerror}); set TMPDIR to a larger disk"
            ) from None
        self.rows += len(block)

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(8 * self._width * start)
        return np.frombuffer(self._file.read(8 * self._width * (stop - start))).reshape(
            -1, self._width
        )
