"""Measured currents on a stiff supply, added by code that the simulator does not share."""

import numpy as np
import pytest

from support import DATA, Signal, named, watch

MEASURED = DATA / "measured"


def surface_arc(signal, rms_a, from_s):
    """The recording with its own timing, shifted to the supply's phase A. It is at 50 Hz."""
    t, voltage, current = np.loadtxt(MEASURED / "surface-arc.csv", delimiter=",", skiprows=1).T
    t -= t[0]
    lead_rad = np.angle(voltage @ np.exp(-100j * np.pi * t)) - signal.angle[0, 0]
    first_s = (from_s * 50 // 1 + lead_rad / (2 * np.pi)) / 50
    current *= np.sign(current @ voltage)
    cycles = current[: len(current) // 100 * 100].reshape(-1, 100)
    size = cycles[cycles.std(axis=1) > 0.3 * cycles.std(axis=1).max()].std()
    signal.i[:, 0] += rms_a / size * np.interp(signal.t - first_s, t, current, 0, 0)
    return signal


def switched_on(signal, cycles, rms_a, from_s):
    wave = cycles.astype(float).ravel()
    place = (signal.angle[:, 0] / (2 * np.pi) - from_s * 60 // 1 - 1) * cycles.shape[1]
    drawn = np.interp(place, np.arange(len(wave)), wave, period=len(wave)) * (place > 0)
    signal.i[:, 0] += rms_a / cycles[len(cycles) // 2 :].astype(float).std() * drawn
    return signal


@pytest.mark.parametrize("rms_a", [6, 20, 80])
def test_the_surface_arc_alarms_and_says_that_it_never_repeats(data, rms_a):
    events = surface_arc(Signal(2.5, frequency_hz=50), rms_a, 0.4).events()
    alarm = named(events, "alarm")[0]
    assert alarm["phase"] == "A"
    assert "erratic" in alarm["evidence"]
    assert 0.04 < alarm["arc"]["scatter_share"] < 0.4
    assert "load_change" not in [event.get("kind") for event in events]


@pytest.mark.parametrize("file", ["cars", "appliances", "switch-ons", "single-cycles"])
@pytest.mark.parametrize("rms_a", [3, 25])
def test_measured_loads_do_not_alarm(data, file, rms_a):
    with np.load(MEASURED / f"{file}.npz") as stored:
        names, currents = stored["name"], stored["current"]
    alarmed = [
        name
        for name, first in zip(*np.unique(names, return_index=True), strict=True)
        if named(switched_on(Signal(2), currents[first], rms_a, 0.4).events(), "alarm")
    ]
    assert alarmed == []


def test_every_real_short_circuit_is_named_and_is_no_fault_of_the_sensors(data):
    with np.load(MEASURED / "short-circuits.npz") as stored:
        records = stored["counts"] * np.repeat([18.310, 4.314], 3)
    assert len(records) == 6
    for frames in records:
        kinds = {event.get("kind", event["event"]) for event in watch(frames, 6400)}
        assert "short_circuit" in kinds
        assert not kinds & {"alarm", "lost_frames", "clipping"}
