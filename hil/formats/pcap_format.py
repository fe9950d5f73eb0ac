"""A capture of IEC 61850 sampled values, as a table of its streams' inputs."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import counted, some_of
from hifloc.edge.signal import sampled_values as sv
from hifloc.hil.formats.channel_table import Spool, Table
from hifloc.hil.formats.pcap_inputs import columns_of
from hifloc.hil.formats.pcap_packets import CaptureFile

_PER_COUNT = {"A": sv.AMPERES_PER_COUNT, "V": sv.VOLTS_PER_COUNT}


def _listen(capture: CaptureFile, takes_simulated: bool) -> sv.Receiver:
    receiver = sv.Receiver(takes_simulated=takes_simulated)
    for packets in capture.packets():
        deque(receiver.receive(packets), 0)
    return receiver


def _chosen(path: Path, heard: list[Any], asked: Sequence[str]) -> list[Any]:
    by_name = {sv.name_of(stream): stream for stream in heard}
    if not heard:
        raise RecordingError(
            f"{path}: holds no IEC 61850 sampled values; capture on the process bus, whole frames "
            "and with any VLAN"
        )
    if stray := next((name for name in asked if name not in by_name), None):
        raise RecordingError(
            f"{path}: has no stream {stray!r}; give --stream one of {some_of(list(by_name), 12)}"
        )
    return [by_name[name] for name in dict.fromkeys(asked)] or heard


def _rate_hz(path: Path, streams: list[Any], asked_hz: float | None) -> int:
    """By which to number its samples. Where its counters wrap each second, they decide that."""
    rates_hz = {sv.rate_of(stream) for stream in streams} - {None}
    if asked_hz and not any(map(sv.wrap_of, streams)):
        return min(max(round(asked_hz), 1), sv.FREE_WRAP)
    if len(rates_hz) > 1:
        rates = [f"{sv.name_of(each)} at {sv.rate_of(each)} Hz" for each in streams]
        raise RecordingError(f"{path}: holds {some_of(rates, 12)}; choose by --stream")
    if not (rate_hz := next(iter(rates_hz), None)):
        raise RecordingError(f"{path}: its sample rate cannot be told; give --rate")
    return rate_hz


def read_capture(path: Path, asked: Sequence[str], rate_hz: float | None) -> Table:
    capture, rate_hz = CaptureFile(path), rate_hz if 0 < (rate_hz or 0) < np.inf else None
    survey = _listen(capture, False)
    # A test set's frames are for replay too, where there are no others.
    if is_simulated := any(each.of_other_mode and not each.samples for each in survey.streams):
        survey = _listen(capture, True)
    heard = _chosen(path, [each for each in survey.streams if each.samples], asked)
    receiver = sv.Receiver(_rate_hz(path, heard, rate_hz), is_simulated)
    widths = [min(each.inputs, sv.MOST_INPUTS) for each in heard]
    for stream, width in zip(heard, widths, strict=True):
        receiver.keep(sv.id_of(stream), width, 0)
    rows = _Rows(receiver, Spool(path, 1 + sum(widths)))
    for packets in capture.packets():
        for _ in receiver.receive(packets):
            rows.take(round(sv.REORDERED_S * receiver.state.rate_hz))
    rows.take(0)
    if not rows.spool.rows:
        raise RecordingError(
            f"{path}: none of its samples is of good quality; check the merging unit"
        )
    return _table(capture, path, receiver, rows, rate_hz or receiver.state.rate_hz)


class _Rows:
    """Each is a sample's number and then every input. One that no stream has is left out."""

    def __init__(self, receiver: sv.Receiver, spool: Spool) -> None:
        self.spool, self._receiver, self._next = spool, receiver, 0

    def take(self, patience: int) -> None:
        live = [stream for stream in self._receiver.streams if stream.newest]
        newest = max((stream.newest for stream in live), default=0)
        # A stream that is a little behind is waited for, and one that has stopped is not.
        near = [stream.newest for stream in live if stream.newest > newest - sv.SLOTS // 4]
        stop = min(near, default=0) - patience + 1
        start = self._next or max((stream.first for stream in live), default=0)
        if not 0 < start < stop:
            return
        spans = (
            np.arange(start, min(start + sv.SLOTS, stop)),
            np.arange(max(stop - sv.SLOTS, start), stop),
        )
        numbers, count = np.union1d(*spans), len(self._receiver.streams)
        values = np.hstack([self._receiver.held(k, numbers) for k in range(count)])
        self.spool.append(np.column_stack([numbers, values])[~np.isnan(values).all(axis=1)])
        self._next = stop


def _table(
    capture: CaptureFile, path: Path, receiver: sv.Receiver, rows: _Rows, rate_hz: float
) -> Table:
    spool, streams = rows.spool, receiver.streams
    start = spool.read(0, min(spool.rows, receiver.state.rate_hz))
    own = np.split(start[:, 1:], np.cumsum([each.kept_inputs for each in streams])[:-1], axis=1)
    columns = columns_of([sv.name_of(each) for each in streams], own, rate_hz)
    is_float = [bool(each.is_float) for each in streams for _ in range(each.kept_inputs)]

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        scales = [1.0 if is_float[k] else _PER_COUNT[columns[k].unit] for k in chosen]
        scaled: Floats = spool.read(start, stop)[:, 1:][:, list(chosen)] * scales
        return scaled

    def times_s(first: int, stop: int) -> Floats:
        seconds: Floats = (spool.read(first, stop)[:, 0] - start[0, 0]) / rate_hz
        return seconds

    lost = round(times_s(spool.rows - 1, spool.rows)[0] * rate_hz) + 1 - spool.rows
    name = f"{'pcapng' if capture.is_pcapng else 'pcap'} of sampled values"
    notes = _notes(receiver, lost) + ["its last packet is cut short"] * capture.is_cut_short
    return Table(path, name, columns, spool.rows, values, times_s if lost else None, rate_hz, notes)


def _notes(receiver: sv.Receiver, lost: int) -> list[str]:
    state, streams = receiver.state, receiver.streams
    notes = [f"{counted(lost, 'sample')} lost or unusable"] * bool(lost)
    if state.other_frames or state.damaged_frames:
        notes.append(
            f"{state.other_frames} other frames and {state.damaged_frames} damaged ones are ignored"
        )
    if len(streams) > 1 and (not streams[0].synch or len({each.synch for each in streams}) > 1):
        notes.append(
            "its streams have no common clock, so take voltages and currents from the same one"
        )
    notes += filter(None, [sv.clock_doubt(streams)])
    for stream in streams:
        other_mode = "real" if stream.is_simulated else "simulated"
        revision, quality = stream.other_revision, sv.quality_in_words(stream.bad_quality)
        found = {
            f"{stream.repeated} samples came twice": stream.repeated,
            f"{stream.of_other_sender} from another sender with its svID are ignored, so it may be "
            "the wrong unit's": stream.of_other_sender,
            f"{stream.reordered} came out of order": stream.reordered,
            f"{stream.strays + stream.unfit} did not fit its counter": stream.strays + stream.unfit,
            "it is flagged as simulated": stream.is_simulated,
            f"{stream.of_other_mode} {other_mode} ones are ignored": stream.of_other_mode,
            f"its confRev changes to {revision}, which is not used": stream.of_other_revision,
            f"values are left out for their quality ({quality})": stream.bad_quality,
        }
        if said := [words for words, count in found.items() if count]:
            notes.append(f"stream {sv.name_of(stream)}: {'; '.join(said)}")
    return notes
