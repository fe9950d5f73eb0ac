"""The example, built as docs/plugin.md says, against `hifloc replay`."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from three_wires import RATE_HZ, three_wires

from bench.stack import deepest_bytes
from bench.targets import TARGETS
from hifloc import load_model
from hifloc.cli.main import main
from hifloc.export.relay.c_source import c_files
from hifloc.export.relay.graphs import detector_graph, locator_graphs
from releases.record import COUNTS_PER_UNIT
from support import BUSES, HOSTILE, ROOT, atp, atp_frames, json_lines, named, watch, write_plain_csv

INCIDENTS = ("alarm", "update", "clear")
MOST_STACK_BYTES = 16_000


@pytest.fixture(scope="module")
def cases(data, tmp_path_factory):
    """Of each: the recording, its frames as the example reads them, their rate and earthing."""
    folder = tmp_path_factory.mktemp("cases")
    found = [(atp(bus), atp_frames(bus), 20_000, "multi-grounded") for bus in BUSES]
    measured = "--play", data / "field/ground-faults.npz", "--record", "fault_17"
    for name, kind in (("measured", measured), ("simulated", ("--law", "ground", "--current", 25))):
        path, place = folder / f"{name}.csv", ("--bus", 64, "--sample-rate", 7680)
        words = "simulate", "--field", *kind, *place, "--fault", 4, "--after", 1.5, "-o", path
        assert main([str(each) for each in words]) == 0
        frames = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:7]
        found.append((path, frames, 7680, "multi-grounded"))
    frames = three_wires(2, phase=1)
    found.append(
        (write_plain_csv(folder / "earth.csv", frames, RATE_HZ), frames, RATE_HZ, "isolated")
    )
    for number, (_, frames, _, _) in enumerate(found):
        frames.astype("<f4").tofile(folder / str(number))
    return [(path, folder / str(k), *rest) for k, (path, _, *rest) in enumerate(found)]


def exported(folder, *words):
    assert main(["export", "--c", "-o", str(folder), *words]) == 0
    return f"-DHIFLOC_EXPORT={folder}"


def assert_same_incidents(ours, theirs):
    ours, theirs = ([e for e in events if e["event"] in INCIDENTS] for events in (ours, theirs))
    assert [e["event"] for e in ours].count("alarm") == 1
    for own, other in zip(ours, theirs, strict=True):
        for key in ("event", "incident", "phase", "evidence", "bus", "feeder_differs"):
            assert own.get(key) == other.get(key), (own, other)
        for key, within in (("time_s", 1e-3), ("onset_s", 1e-3), ("fault_current_a", 0.02)):
            assert own.get(key) == pytest.approx(other.get(key), abs=within)
        own, other = (
            {(each["bus"], *each.get("also", ())): each["probability"] for each in listed}
            for listed in (own.get("candidates", ()), other.get("candidates", ()))
        )
        assert own == pytest.approx(other, abs=2e-3)


def assert_it_replays(cli, target, folder, cases, *words):
    for recording, frames, rate_hz, earthing in cases:
        command = target.command(folder / "hifloc-example", rate_hz, earthing, frames)
        said = subprocess.check_output(command, text=True, timeout=300)
        replayed = cli("replay", recording, "--earthing", earthing, "--json", *words)[1]
        assert_same_incidents(json_lines(said), json_lines(replayed))
    for part in ("hifloc", "hifloc_model"):
        assert max(deepest_bytes(folder / f"CMakeFiles/{part}.dir").values()) <= MOST_STACK_BYTES


def installed(name):
    target = TARGETS[name]
    for program in (target.compiler, *target.emulator[:1]):
        if not shutil.which(program):
            pytest.skip(f"needs {program}; .ci/run lists the packages")
    return target


def test_it_alarms_and_locates_as_replay_does_on_each_processor(cmake, cli, cases, data, tmp_path):
    """One test, so that the model is exported once: by the first build, as a user's would."""
    for name, options in (
        ("native", ()),
        *((arm, [f"-DHIFLOC_EXPORT={tmp_path}/native/export"]) for arm in ("aarch64", "armv7")),
    ):
        (target := installed(name)).build(tmp_path / name, *options)
        assert_it_replays(cli, target, tmp_path / name, cases)

    plugin = "--plugin", tmp_path / "native/hifloc-example"
    status, out, _ = cli("rig", ROOT / "hil/scenarios", "--data", data, "--speed", 0, *plugin)
    assert (status, out.count("pass ")) == (0, 5), out


def test_it_detects_on_a_bare_cortex_m7(cmake, cli, cases, tmp_path):
    export = exported(tmp_path / "export", "--detect-only")
    (target := installed("cortex-m7")).build(tmp_path, export)
    cli("--version")  # drops what has been printed
    assert_it_replays(cli, target, tmp_path, cases, "--detect-only")


def test_a_released_model_of_recordings_locates_and_its_names_stay_text(cmake, tmp_path):
    release = ROOT / "tests/releases/00bd12a"
    model = load_model(release / "recordings.onnx")
    odd = f'"}};??/\\\n é{HOSTILE}%s'
    experts = [
        replace(each, classes=tuple((odd + buses[0],) for buses in each.classes), novelty_limit=1e9)
        for each in model.card.experts
    ]
    graphs, model.card = locator_graphs(model), replace(model.card, experts=tuple(experts))
    for name, text in c_files(detector_graph(), model.card, graphs).items():
        (tmp_path / name).write_bytes(text)
    options = f"-DHIFLOC_EXPORT={tmp_path}", "-DCMAKE_BUILD_TYPE=Debug"
    TARGETS["native"].build(tmp_path / "build", *options)
    counts = np.load(release / "signal.npz")["fault"][:, :6]
    program, frames = tmp_path / "build/hifloc-example", (counts / COUNTS_PER_UNIT).astype("<f4")
    said = json_lines(subprocess.check_output([program, "4000"], input=frames.tobytes()).decode())
    assert named(said, "alarm")[0]["bus"].startswith(odd)
    assert_same_incidents(said, json.loads(json.dumps(watch(frames, 4000, model))))

    for words in ([], ["100"], ["20000", "delta"], ["20000", "isolated", "no-such-file"]):
        refusal = subprocess.run([program, *words], capture_output=True, input=b"")
        assert (refusal.returncode, refusal.stdout, bool(refusal.stderr)) == (2, b"", True)
