"""Fills a release's folder, with that release installed: python -m releases.record FOLDER

The folder must already hold the files that people write: site.toml and the like.
"""

import contextlib
import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import hifloc
from counterparts.broker import Broker
from hifloc.cli.main import main
from hifloc.edge.sensors import messages
from hifloc.edge.sensors.trace import Answer, Run, Trace
from hifloc.edge.service.sources import framed
from releases import interface
from support import SMALL_FEEDER, json_lines

RATE_HZ = 4000
BUSES = ("n1", "n3", "low2")
AT_ONE_LOAD = f"--phase B --load 0.6 --pv 0.3 --sample-rate {RATE_HZ} --noise 0.2 --resistance 150"
COUNTS_PER_UNIT = np.repeat([2, 50], 3)  # as site.toml undoes them


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*map(str, arguments), "--json"]) == 0
    return json_lines(output.getvalue())


def simulate(path, bus, *options):
    feeder = ["--feeder", SMALL_FEEDER, "--head", "Line.first"]
    run("simulate", *feeder, "--bus", bus, *AT_ONE_LOAD.split(), *options, "-o", path)
    return hifloc.read_recording(path)[0]


def record_models(release, scratch):
    faults = {bus: simulate(scratch / f"{bus}.csv", bus).astype(np.float32) for bus in BUSES}
    np.savez_compressed(release / "faults.npz", **faults)
    manifest = scratch / "manifest.csv"
    manifest.write_text("file,bus\n" + "".join(f"{bus}.csv,{bus}\n" for bus in BUSES))
    feeder = ["--feeder", SMALL_FEEDER, "--head", "Line.first", "--faults", 12_000]
    sources = {
        "feeder": feeder,
        "sensors": [*feeder, "--sensor", "n3"],
        "recordings": ["--recordings", manifest],
        "paper": ["--recordings", manifest, "--features", "paper", "--kernel", "linear"],
    }
    answers = {}
    for name, source in sources.items():
        path = release / f"{name}.onnx"
        run("train", *source, "-o", path)
        model = hifloc.load_model(path)
        answers[path.name] = {
            "buses": run("buses", "--model", path),
            "training": model.training,
            "sensors": model.sensors,
            "named": {b: hifloc.replay(scratch / f"{b}.csv", model)[-1]["bus"] for b in BUSES},
        }
    return answers


def record_signal(release, scratch):
    frames = simulate(scratch / "long.csv", "n3", "--healthy", 1.5, "--fault", 1.2, "--after", 2)
    frames[RATE_HZ // 2 :, 3:] += 0.3 * np.resize(frames[:80, 3:], frames[RATE_HZ // 2 :, 3:].shape)
    frames[round(4.4 * RATE_HZ) :, 5] = 7
    counts = np.column_stack([np.round(frames * COUNTS_PER_UNIT), np.arange(len(frames))])
    parts = np.split(counts.astype("<i2"), [round(2.6 * RATE_HZ), round(4.3 * RATE_HZ)])
    np.savez_compressed(release / "signal.npz", fault=parts[0], clear=parts[1], stuck=parts[2])


def record_standing_alarm(release, scratch):
    """Two feeders in framed frames. The service stops while the first one's arc burns."""
    frames = simulate(scratch / "on.csv", "n3", "--healthy", 0.6, "--fault", 3.4, "--after", 2)
    beside = np.resize(frames[:80, 3:], (len(frames), 3))
    counts = np.round(np.hstack([frames * COUNTS_PER_UNIT, 50 * beside])).astype("<i2")
    packets = [framed.pack(k, counts[k : k + 80].tobytes()) for k in range(0, len(counts), 80)]
    parts = {"before": packets[:70], "burning": packets[70:195], "out": packets[195:]}
    parts = {name: np.frombuffer(b"".join(each), np.uint8) for name, each in parts.items()}
    np.savez_compressed(release / "standing.npz", **parts)
    running = interface.run_feeders(release, scratch)
    running.send(parts["before"].tobytes())
    alarm = running.wait_for(event="alarm")
    running.stop()
    shutil.copy(scratch / "standing.db", release)
    return alarm


def record_messages():
    trace = Trace(np.array([10.0, 10.02]), np.arange(8).reshape(2, 1, 4) * 1j, np.ones(2, bool))
    return {
        "request": messages.write_request(messages.Request("first", [Run(10.0, 2)])),
        "answer": messages.write_answer("first", Answer((1,), trace)),
        "heartbeat": messages.write_heartbeat(messages.Heartbeat(10.0, 5.0, None)),
    }


def record(release, scratch):
    models = record_models(release, scratch)
    record_signal(release, scratch)
    broker = Broker(scratch)
    with contextlib.closing(broker):
        events, outputs = interface.run_site(release, scratch, broker)
    shutil.copy(scratch / "journal.db", release)
    for path in (scratch / "captures").iterdir():
        shutil.copy(path, release / f"capture{path.suffix}")
    run("rig", release / "scenario.toml", "--speed", 0, "--model", release / "feeder.onnx")
    stored = {
        "python_api": interface.python_api(),
        "commands": interface.commands(),
        "outputs": outputs,
        "models": models,
        "journal": events,
        "standing_alarm": record_standing_alarm(release, scratch),
        "goose": interface.goose_data_set(release, scratch),
        "sensor_messages": record_messages(),
    }
    (release / "record.json").write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(sys.argv[1]).resolve(), Path(folder))
