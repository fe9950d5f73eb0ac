"""Charts of one fault: its waveforms, its trajectories, and its likeness to typical ones."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.errors import FitError
from hifloc.edge.base.events import Event
from hifloc.edge.detect.fault import Fault
from hifloc.edge.locate.model import Card
from hifloc.edge.locate.paper_features import PaperFeatures
from hifloc.edge.signal.observation import synthesis
from hifloc.edge.signal.piecewise import fit_piecewise, lower_half
from hifloc.report.charts import COLOURS, INK, Chart, span
from hifloc.report.markup import Markup, row, tag

_COLUMNS = 880
_ANGLES = np.linspace(0, 2 * np.pi, 257)
_COMPARED = 4
_MOST_STRAY = 0.04  # of the loop's size: a fit that leaves the curve by more is not drawn


class Waveforms(Protocol):
    rate_hz: float

    @property
    def duration_s(self) -> float: ...
    def blocks(self) -> Iterator[tuple[int, Floats]]: ...


def _outline(source: Waveforms, start_s: float, stop_s: float) -> tuple[Floats, Floats]:
    """Times, and each column's least then greatest sample, in memory that does not grow."""
    first, last = round(start_s * source.rate_hz), round(stop_s * source.rate_hz)
    columns = max(min(_COLUMNS, last - first), 1)
    extremes, at = np.full((columns, 2, 6), np.nan), 0
    for lost, frames in source.blocks():
        numbers = at + lost + np.arange(len(frames))
        at += lost + len(frames)
        inside = (numbers >= first) & (numbers < last)
        column = (numbers[inside] - first) * columns // max(last - first, 1)
        np.fmin.at(extremes[:, 0], column, frames[inside])
        np.fmax.at(extremes[:, 1], column, frames[inside])
        if at >= last:
            break
    return np.repeat(np.linspace(start_s, stop_s, columns, endpoint=False), 2), extremes.reshape(
        -1, 6
    )


def waveforms(source: Waveforms, alarm: Event | None) -> list[Markup]:
    """About an alarm or a near miss, or else whole."""
    start_s, stop_s = 0.0, source.duration_s
    if alarm:
        end_s = alarm["onset_s"] + alarm["duration_s"] if "duration_s" in alarm else alarm["time_s"]
        start_s, stop_s = max(alarm["onset_s"] - 0.1, 0), min(end_s + 0.08, stop_s)
    times_s, values = _outline(source, start_s, stop_s)
    figures = []
    for label, waves in (("voltage (kV)", values[:, :3] / 1e3), ("current (A)", values[:, 3:])):
        chart = Chart((start_s, stop_s), span(waves), ("time (s)", label), 170)
        for phase, wave, colour in zip(PHASES, waves.T, COLOURS, strict=False):
            chart.line(
                times_s,
                wave,
                colour,
                f"phase {phase}",
                "2" if alarm and alarm.get("phase") == phase else "1",
            )
        if alarm:
            chart.mark(alarm["onset_s"], "onset", is_before=True)
        if alarm and alarm["event"] == "alarm":
            chart.mark(alarm["time_s"], "alarm")
        figures.append(chart.draw())
    return figures


def _stray(nodes: Floats, curve: Floats) -> float:
    """How far a line through nodes [2, node] gets from a curve [2, point], per unit."""
    along = np.linspace(0, nodes.shape[1] - 1, len(_ANGLES))
    line = np.array([np.interp(along, np.arange(nodes.shape[1]), each) for each in nodes])
    gaps = (line[:, :, None] - curve[:, None]) / np.ptp(curve, axis=1)[:, None, None]
    return float(np.linalg.norm(gaps, axis=0).min(axis=1).max())


def trajectories(fault: Fault, located: Event) -> Markup:
    current_a, seen = fault.current_a, fault.seen
    cycle = synthesis(_ANGLES)
    before, during = (
        (seen.from_faulted_phase(phasors)[0, [3, 0]] @ cycle).real
        for phasors in (seen.healthy, seen.faulted)
    )
    whole = Chart(span(before[0], during[0]), span(during[1]), ("current (A)", "voltage (V)"))
    whole.line(before[0], before[1], "#98a2b0", "healthy")
    whole.line(during[0], during[1], COLOURS[0], "faulted")
    try:
        fit = fit_piecewise(*lower_half(*during[:, :-1]))
        if not _stray(np.array([fit.nodes_a, fit.nodes_v]), during) <= _MOST_STRAY:
            raise FitError("voltage is no function of current here, as when PV cancels the load")
        whole.line(fit.nodes_a, fit.nodes_v, COLOURS[4], "piecewise fit", "2.5")
        slopes = (
            "The lower half has slopes of "
            + ", ".join(f"{slope:.1f}" for slope in fit.slopes)
            + " ohm."
        )
    except FitError as error:
        slopes = f"There is no fit: {error}."

    arc, current = located["arc"], (current_a @ cycle[: len(current_a)]).real
    volts = np.array(
        [during[1].min(), arc["strike_negative_v"], arc["strike_positive_v"], during[1].max()]
    )
    amperes = np.array(
        [
            (volts[0] - volts[1]) / arc["slope_negative_ohm"],
            0,
            0,
            (volts[3] - volts[2]) / arc["slope_positive_ohm"],
        ]
    )
    alone = Chart(span(current, amperes), span(volts), ("change of current (A)", "voltage (V)"))
    alone.line(current, during[1], COLOURS[0], "measured")
    alone.line(amperes, volts, COLOURS[4], "two-diode fit", "2.5")
    return row(
        whole.draw(slopes),
        alone.draw("The upright part is where the arc is out. The loops are the feeder ringing."),
    )


def likeness(fault: Fault, located: Event, card: Card) -> list[Markup]:
    samples = card.features(fault.seen)
    shown, terms = card.features.showable(samples)
    expert = card.experts[card.expert_for(fault.phase, samples)]
    names = [buses[0] for buses in expert.classes]
    leading = [names.index(each["bus"]) for each in located["candidates"][:_COMPARED]]
    typical = terms[0] @ expert.typical
    if isinstance(card.features, PaperFeatures):
        labels, text = (
            list(card.features.subset),
            "The paper's features of this fault, beside those of the training faults.",
        )
    else:
        labels = [
            f"{order} harmonic, {part}"
            for order in ("3rd", "5th", "7th")
            for part in ("in phase", "quadrature")
        ]
        text = (
            "How much of each harmonic leaks into the healthy phases depends on where the fault "
            "is, and hardly on the arc. These are typical simulated or recorded faults at this "
            "load. Where rings overlap, this signal alone cannot tell the buses apart."
        )
    figures = []
    for first in range(0, shown.shape[1], 2):
        pair = [first, min(first + 1, shown.shape[1] - 1)]
        rings = typical[leading][:, None, pair] + 2 * expert.scatter[leading][
            :, None, pair
        ] * np.column_stack([np.cos(_ANGLES[::4]), np.sin(_ANGLES[::4])])
        limits = [
            span(rings[..., k], shown[0, column], np.percentile(typical[:, column], [25, 75]))
            for k, column in enumerate(pair)
        ]
        chart = Chart(limits[0], limits[1], (labels[pair[0]], labels[pair[1]]), 210)
        for name, (x, y) in zip(names, typical[:, pair], strict=True):
            if limits[0][0] < x < limits[0][1] and limits[1][0] < y < limits[1][1]:
                chart.dot(x, y, "#d8dde4", tip=f"bus {name}")
        for label, ring, colour in zip(leading, rings, COLOURS, strict=False):
            chart.line(ring[:, 0], ring[:, 1], colour)
            chart.dot(
                typical[label, pair[0]], typical[label, pair[1]], colour, f"bus {names[label]}"
            )
        chart.dot(shown[0, pair[0]], shown[0, pair[1]], INK, "this fault")
        figures.append(chart.draw())
    return [
        tag(
            "p",
            text,
            " Rings are two standard deviations; grey dots are other buses.",
            class_="aside",
        ),
        row(figures),
    ]
