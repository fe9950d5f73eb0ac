"""Writes a COMTRADE record of analog channels: a .cfg and its .dat."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from hifloc.edge.base.files import atomic_write


class Analog(NamedTuple):
    name: str  # as va or ia
    ratio: tuple[float, float]  # primary and secondary
    side: str = "P"  # which its values are in, or "S"
    per_count: float = 1.0
    limit: float = 1e9  # of the counts
    skew_s: float = 0.0


class Record(NamedTuple):
    station: str
    device: str
    analogs: Sequence[Analog]
    line_hz: float
    rate_hz: float
    samples: int
    began: datetime
    trigger_s: float  # from the first sample
    data_type: str  # ASCII is written as the revision of 1999, and FLOAT32 as that of 2013


def _analog_line(number: int, each: Analog) -> str:
    unit, (primary, secondary) = "V" if each.name[0] == "v" else "A", each.ratio
    return (
        f"{number},{each.name.upper()},{each.name[1].upper()},,{unit},{each.per_count:.9g},0,"
        f"{1e6 * each.skew_s + 0.0:.6g},{-each.limit:.10g},{each.limit:.10g},"
        f"{primary:.9g},{secondary:.9g},{each.side}"
    )


def _configuration(record: Record) -> str:
    is_2013, count = record.data_type == "FLOAT32", len(record.analogs)
    moments = record.began, record.began + timedelta(seconds=record.trigger_s)
    lines = [
        f"{record.station.replace(',', ';')},{record.device},{2013 if is_2013 else 1999}",
        f"{count},{count}A,0D",
        *(_analog_line(number, each) for number, each in enumerate(record.analogs, 1)),
        f"{record.line_hz:g}",
        "1",
        f"{record.rate_hz:.12g},{record.samples}",
        *(f"{moment:%d/%m/%Y,%H:%M:%S.%f}" for moment in moments),
        record.data_type,
        "1",
        *["0,0", "F,3"] * is_2013,
    ]
    return "".join(f"{line}\r\n" for line in lines)


def data_path(path: Path, suffix: str = ".dat") -> Path:
    """Beside a .cfg, and in its letter case."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def write_comtrade(path: Path, record: Record, data: Iterable[bytes]) -> None:
    """The .cfg comes last: where there is one, its data is whole."""
    with atomic_write(data_path(path)) as stream:
        stream.writelines(data)
    with atomic_write(path) as stream:
        stream.write(_configuration(record).encode())
