"""What `hifloc simulate` writes for a relay test set: a record, and the result to expect of it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hifloc.cli.options import Options, Parser, add_detector, model_of, settings_of
from hifloc.cli.scenario_options import truth_in_words
from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.comtrade import data_path
from hifloc.edge.base.events import Event
from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.text import printable, ratio_in
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.formats.injection_file import Ratio, write_for_test_set
from hifloc.hil.replay import open_for_replay, play
from hifloc.report.incident_words import headline, place
from hifloc.report.incidents import Incident, incidents_in

if TYPE_CHECKING:
    from hifloc.train.network.feeder import Feeder
    from hifloc.train.simulate.scenario import Scenario

_CT, _SECONDARY_V = (600.0, 5.0), 120.0
_SETTLED_S = 2.0  # of healthy signal, in which the service locks and finds its baseline


def _ratio(text: str) -> Ratio:
    if not (ratio := ratio_in(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not primary to secondary, as in 600:5")
    return ratio


def add_test_set(parser: Parser) -> None:
    group = parser.add_argument_group(
        "for FILE.cfg", "The result to expect also takes the site's model and detector options."
    )
    group.add_argument("--ct", type=_ratio, metavar="P:S", help="default 600:5")
    group.add_argument("--vt", type=_ratio, metavar="P:S", help="default: the phase voltage to 120")
    add_detector(parser)


def _expected(path: Path, options: Options) -> list[Incident]:
    """Of the file as it was written. Only the bundled feeder has a model by default."""
    recording = open_for_replay(path, Reading())
    model = None if options.feeder and not options.model else model_of(options)
    events = play(recording, FeederLoop(recording.rate_hz, model, settings_of(options)))
    numbered: list[Event] = [each | {"id": str(k)} for k, each in enumerate(events)]
    return list(incidents_in(reversed(numbered)))[::-1]


def _in_words(incident: Incident, onset_s: float) -> str:
    first, end = incident.first, incident.end
    what = "an ALARM" if first["event"] == "alarm" else "no alarm, but a disturbance"
    line = f"Expect {what}, {first['time_s'] - onset_s:.2f} s after the fault begins. "
    line += headline(incident) + f"; {place(incident)}" * bool(incident.located) + "."
    if first["event"] == "alarm":
        line += (
            f" It clears at {end['time_s']:.2f} s." if end else " It stands when the record ends."
        )
    return line


def write_test(
    frames: Floats, truth: dict[str, Any], feeder: "Feeder", scenario: "Scenario", options: Options
) -> tuple[dict[str, Any], list[str]]:
    """Returns what to expect, as fields and as the lines of the .hdr file."""
    path, circuit = options.output, feeder.circuit
    phase_v = float(f"{np.median(feeder.site_peaks_v) / 2**0.5:.2g}")
    vt, ct = options.vt or (phase_v, _SECONDARY_V), options.ct or _CT
    rates_hz = scenario.rate_hz, circuit.frequency_hz
    peaks = write_for_test_set(path, frames, rates_hz, (vt, ct), circuit.name, truth["onset_s"])
    peak_v, peak_a, incidents = peaks[:3].max(), peaks[3:].max(), _expected(path, options)
    lines = [
        f"Simulated: {truth_in_words(truth)}.",
        f"Secondary values of VTs of {vt[0]:g}:{vt[1]:g} and CTs of {ct[0]:g}:{ct[1]:g}, "
        f"with crests of {peak_v:.0f} V and {peak_a:.2f} A.",
        *([_in_words(each, truth["onset_s"]) for each in incidents] or ["Expect no alarm."]),
    ]
    if scenario.healthy_s < _SETTLED_S:
        lines.append("For a test set that starts from zero, add --healthy 5 --fault 1 --after 3.")
    with atomic_write(data_path(path, ".hdr")) as stream:
        text = "".join(f"{printable(line)}\r\n" for line in lines)
        stream.write(text.encode("ascii", "backslashreplace"))
    expected = [
        {name: value for name, value in each.items() if name != "id"}
        for incident in incidents
        for each in incident.events
    ]
    fields = {"vt": vt, "ct": ct, "peak_v": round(peak_v, 1), "peak_a": round(peak_a, 3)}
    return fields | {"expected": expected}, lines[1:]
