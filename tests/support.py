"""Paths, and a waveform maker that shares no code with the simulator."""

import itertools
import json
import os
import socket
from pathlib import Path

import numpy as np

from hifloc import Monitor
from hifloc.edge.detect.relay import Relay
from hifloc.edge.detect.settings import Settings

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("HIFLOC_DATA", ROOT.parent / "shared" / "data"))
SMALL_FEEDER = ROOT / "tests/small_50hz.dss"
BUSES = {"7": "B5", "64": "B34", "82": "B45"}
PEAK_V = 3397.0
HOSTILE = "<img src=x onerror=alert(1)>&amp;"


def atp(bus):
    return DATA / "oedi-hif" / f"IEEE123_PV_L1C1{BUSES[bus]}HIF.csv"


def atp_columns(bus):
    """time, va, vb, vc, the fault's current, ia, ib, ic"""
    return np.loadtxt(atp(bus), delimiter=",", skiprows=3)


def atp_frames(bus):
    return atp_columns(bus)[:, [1, 2, 3, 5, 6, 7]]


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def named(events, name):
    return [event for event in events if event["event"] == name]


def watch(frames, rate_hz, model=None, **settings):
    monitor = Monitor(rate_hz, model, **settings)
    return monitor.process(frames) + monitor.finish()


class Signal:
    """A stiff three-phase supply and a lagging load, to which things can be added."""

    def __init__(
        self,
        duration_s,
        rate_hz=7680,
        frequency_hz=60.0,
        drift_hz_per_s=0.0,
        rotation=1,
        start_s=0.0,
    ):
        self.rate_hz = rate_hz
        self.t = start_s + np.arange(round(duration_s * rate_hz)) / rate_hz
        turns = frequency_hz * self.t + drift_hz_per_s * self.t**2 / 2
        self.angle = 2 * np.pi * (turns[:, None] - rotation * np.arange(3) / 3) + 0.7
        self.v = PEAK_V * np.cos(self.angle)
        self.i = np.array([310, 260, 290]) * np.cos(self.angle - 0.4)
        self.i += 4 * np.cos(3 * self.angle + 2) + 6 * np.cos(5 * self.angle + 1)

    def between(self, start_s, stop_s=np.inf):
        return (self.t >= start_s) & (self.t < stop_s)

    def arc(self, level, phase=0, strike_v=900.0, ohm=60.0):
        v = self.v[:, phase]
        self.i[:, phase] += (
            level * (np.maximum(v - strike_v, 0) + np.minimum(v + 0.95 * strike_v, 0)) / ohm
        )
        return self

    def load(self, level, amperes, phases=(0,), lag_rad=0.45):
        for phase in phases:
            self.i[:, phase] += level * amperes * np.cos(self.angle[:, phase] - lag_rad)
        return self

    def frames(self, seed=0, noise=1.0):
        clean = np.hstack([self.v, self.i])
        return clean + noise * np.repeat([3.4, 0.5], 3) * np.random.default_rng(
            seed
        ).standard_normal(clean.shape)

    def events(self, **settings):
        return watch(self.frames(), self.rate_hz, **settings)


def relay_that_believes(rate_hz):
    """Its classifier takes every change for a steady arc."""
    return Relay(rate_hz, (0,) * 6, Settings(), lambda _: 20.0 * np.eye(1, 12))


def faulted(duration_s=0.7, onset_s=0.3, phase=0, **options):
    signal = Signal(duration_s, **options)
    return signal.arc(signal.between(onset_s), phase)


def erratic(signal, from_s, seed=0, ohm=80.0):
    """Each half cycle strikes at a voltage of its own, and then burns to a low one."""
    rng, angle = np.random.default_rng(seed), signal.angle[:, 0] + np.pi / 2
    half = (angle // np.pi).astype(int)
    strike_rad = np.arcsin(rng.uniform(0.15, 0.85, half[-1] + 1))[half]
    level = np.exp(0.12 * rng.standard_normal(half[-1] + 1))[half]
    v = signal.v[:, 0]
    drawn = np.sign(v) * np.maximum(np.abs(v) - 0.12 * PEAK_V, 0) * (angle % np.pi > strike_rad)
    signal.i[:, 0] += signal.between(from_s) * level * drawn / ohm
    return signal


def write_plain_csv(path, frames, rate_hz):
    rows = np.column_stack([np.arange(len(frames)) / rate_hz, frames])
    np.savetxt(path, rows, "%.9g", ",", header="time,va,vb,vc,ia,ib,ic", comments="")
    return path


SITE = """
version = 1
name = "north"
[source]
kind = "raw"
path = "adc"
format = "float32"
rate_hz = 7680
[channels]
va = { input = 0 }
vb = { input = 1 }
vc = { input = 2 }
ia = { input = 3 }
ib = { input = 4 }
ic = { input = 5 }
"""


STORED = '[journal]\npath = "j.db"\n[capture]\nfolder = "c"\n'
DETECT_ONLY = "[model]\ndetect_only = true\n"


def site_of_feeders(*names):
    """They share voltages, and a frame holds those and then each one's currents."""
    shared = SITE.partition("ia =")[0].replace("rate_hz", f"width = {3 + 3 * len(names)}\nrate_hz")
    return shared + "".join(
        f"[[feeder]]\nname = {json.dumps(name)}\nmodel.detect_only = true\n"
        + "".join(f"channels.i{phase}.input = {first + k}\n" for k, phase in enumerate("abc"))
        for name, first in zip(names, itertools.count(3, 3))
    )


def incident(phase=0):
    """Two seconds that hold one alarm and its clearing, and that join up with the next two."""
    signal = Signal(2)
    return signal.arc(signal.between(0.4, 0.7), phase).frames()


def burst(duration_s, phase=0, ohm=60.0, whole_s=4):
    """An arc from 1 s, in whole seconds that join up with the next. 600 ohm draw 2.7 A."""
    signal = Signal(whole_s)
    return signal.arc(signal.between(1, 1 + duration_s), phase, ohm=ohm).frames()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


# Four spans of 2 km at 12.47 kV, to which a test adds its trait.
RADIAL = """
Clear
New Circuit.radial bus1=sub basekv=12.47 mvasc3=150 mvasc1=160
New LineCode.bare r1=0.22 x1=0.38 r0=0.55 x0=1.25 c1=9 c0=4 units=km
New Line.s1 sub n1 bare 2 units=km
New Line.s2 n1 n2 bare 2 units=km
New Line.s3 n2 n3 bare 2 units=km
New Line.s4 n3 n4 bare 2 units=km
New Load.middle bus1=n2 kv=12.47 kw=700 pf=0.94
New Load.end bus1=n4 kv=12.47 kw=900 pf=0.94
"""
