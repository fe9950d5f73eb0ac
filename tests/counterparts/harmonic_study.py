"""Faults as a harmonic study in OpenDSS gives them, with none of hifloc's simulator.

    ./dev env PYTHONPATH=tests python -m counterparts.harmonic_study Master.dss feeder.onnx 150

The engine keeps its own loads, of constant power and half series, and its own PV. The arc is a
current source with the spectrum that two diodes draw from the healthy voltage.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import hifloc
from counterparts import opendss
from hifloc.edge.base.events import last_located
from hifloc.train.fit.location_scores import score
from hifloc.train.network.feeder import Feeder
from support import watch

ORDERS = np.arange(1, 16, 2)
RATE_HZ, HEALTHY_S, FAULT_S = 20_000, 0.3, 0.3
CASES_PER_LOAD = 10


def node_v(engine, labels):
    voltages = np.array(engine.Circuit.YNodeVArray()).view(complex) * np.sqrt(2)
    order = engine.Circuit.YNodeOrder()
    return np.array([voltages[order.index(label)] for label in labels])


def arc_spectrum_a(volts, rng):
    """Peak phasors, at the old benchmark's strike voltages and sizes."""
    wave, level = np.cos(np.arange(1024) * np.pi / 512), abs(volts) / 3397
    over_v = np.maximum(np.abs(wave) * abs(volts) - rng.uniform(500, 1600) * level, 0)
    current = np.sign(wave) * over_v / (level * np.exp(rng.uniform(np.log(25), np.log(200))))
    return np.fft.rfft(current)[ORDERS] / 512 * np.exp(1j * ORDERS * np.angle(volts))


def cases_at_one_load(path, feeder, sites, rng, scratch):
    """Each site's healthy and faulted phasors [channel, order]."""
    engine = opendss.solved(path, scratch)
    run, labels = engine.Text.Command, engine.Circuit.YNodeOrder()
    head, nodes = (
        [labels[n] for n in feeder.topology.head_nodes],
        [labels[feeder.sites[s].node] for s in sites],
    )

    def at_head():
        return np.concatenate([node_v(engine, head), opendss.head_current_a(engine, feeder)])

    for kind in ("load", "pvsystem"):  # or the engine hunts for ever between two load models
        run(f"batchedit {kind}..* vminpu=0.7 vmaxpu=1.3")
    run(f"set loadmult={rng.uniform(0.3, 1.05)} tolerance=1e-7 maxiterations=200")
    run(f"batchedit pvsystem..* irradiance={rng.uniform(0.25, 1)}")
    run("solve")
    run("set controlmode=off")
    run("new spectrum.clean numharm=1 harmonic=[1] %mag=[100] angle=[0]")
    for kind in ("load", "pvsystem", "generator", "vsource"):
        run(f"batchedit {kind}..* spectrum=clean")
    healthy, faulted = np.zeros((2, len(sites), 6, len(ORDERS)), complex)
    healthy[..., 0] = at_head()
    spectra_a = np.array([arc_spectrum_a(volts, rng) for volts in node_v(engine, nodes)])
    for k, node in enumerate(nodes):
        run(f"new isource.p{k} phases=1 bus1={node} amps=0 spectrum=clean")
    for k, drawn_a in enumerate(spectra_a[:, 0]):
        run(f"edit isource.p{k} amps={abs(drawn_a) / 2**0.5} angle={np.angle(-drawn_a, deg=True)}")
        run("solve")
        faulted[k, :, 0] = at_head()
        run(f"edit isource.p{k} amps=0")
    run("solve")
    run(
        f"new spectrum.flat numharm={len(ORDERS)} harmonic={ORDERS} %mag={0 * ORDERS + 100} "
        f"angle={0 * ORDERS}"
    )
    run("batchedit isource..* spectrum=flat angle=0")
    run("set mode=harmonics")
    for column, k in np.ndindex(len(ORDERS) - 1, len(sites)):
        run(f"edit isource.p{k} amps=1")
        run(f"set harmonics=[{ORDERS[column + 1]}]")
        run("solve")
        faulted[k, :, column + 1] = -at_head() / 2**0.5 * spectra_a[k, column + 1]
        run(f"edit isource.p{k} amps=0")
    return zip(healthy, faulted, strict=True)


def frames_of(healthy, faulted, frequency_hz, rng):
    """Through the benchmark's sensors."""
    t = np.arange(round((HEALTHY_S + FAULT_S) * RATE_HZ)) / RATE_HZ
    turns = np.exp(1j * np.outer(2 * np.pi * frequency_hz * t + rng.uniform(0, 7), ORDERS))
    gain, delay_rad = rng.uniform(-0.005, 0.005, (2, 6, 1))
    sensors = (1 + gain) * np.exp(-1j * delay_rad * ORDERS)
    before, during = ((turns @ (each * sensors).T).real for each in (healthy, faulted))
    noise = np.repeat([1e-3 * abs(healthy[0, 0]), 0.5], 3) * rng.standard_normal(before.shape)
    return np.where(t[:, None] < HEALTHY_S, before, during) + noise


def study(path, model, cases, seed=0):
    feeder, rng, found = Feeder.load(path), np.random.default_rng(seed), []
    sites = feeder.draw_sites(cases, rng)
    with tempfile.TemporaryDirectory() as scratch:
        for own in np.array_split(sites, -(-cases // CASES_PER_LOAD)):
            for phasors in cases_at_one_load(path, feeder, own, rng, scratch):
                frames = frames_of(*phasors, feeder.circuit.frequency_hz, rng)
                found.append(last_located(watch(frames, RATE_HZ, model)))
    scores = score(list(zip(map(feeder.bus_of, sites), found, strict=True)), feeder.map)
    del scores["by_bus"], scores["calibration"]
    return scores | {"alarmed": float(np.mean([each is not None for each in found]))}


if __name__ == "__main__":
    master, model_file, count = sys.argv[1:]
    print(json.dumps(study(Path(master).resolve(), hifloc.load_model(model_file), int(count))))
