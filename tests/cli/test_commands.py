import json
import re
import shutil

import numpy as np
import pytest

from support import BUSES, ROOT, atp, atp_columns, faulted, json_lines, named, write_plain_csv


def test_every_commands_help_has_an_example(cli):
    commands = re.findall(r"^    ([a-z-]+)\s", cli("--help")[1], re.MULTILINE)
    assert {"demo", "replay", "train", "fit", "info"} <= set(commands)
    for command in commands:
        assert f"example:\n  hifloc {command}" in cli(command, "--help")[1]


def test_the_demo_shows_the_alarm_beside_the_truth(cli):
    status, out, _ = cli("demo", "--bus", "82", "--phase", "A")
    assert status == 0
    assert re.search(r"ALARM   phase A.*patrol .* to .*Truth: bus 82, phase A", out, re.DOTALL)
    assert named(json_lines(cli("demo", "--json")[1]), "alarm")[0]["truth"]["bus"]


def test_fit_gives_the_reference_slopes(data, cli):
    breakpoints = ",".join(map(str, atp_columns("64")[[8165, 8099, 8069, 8000], 5]))
    out = cli(
        "fit",
        atp("64"),
        "--phase",
        "A",
        "--samples",
        "8000:8166",
        f"--breakpoints={breakpoints}",
        "--json",
    )[1]
    assert json.loads(out)["slopes"] == pytest.approx([22.619, 65.319, 25.460], abs=6e-4)


def test_fit_takes_the_lower_half_with_quadratic_pieces_bounds_and_noise(data, cli):
    options = [
        "--lower-half",
        "--degree",
        "2",
        "--segments",
        "4",
        "--bounds=-3000:",
        "--noise",
        "0.02,0.015",
    ]
    fit = json.loads(
        cli("fit", atp("7"), "--phase", "a", "--samples", "8100:8433", *options, "--json")[1]
    )
    assert list(fit["features"])[:3] == ["m1", "n1", "m2"]
    assert (len(fit["nodes_v"]), min(fit["nodes_v"])) == (9, -3000)


def test_train_then_replay_names_each_bus(manifest, cli, tmp_path):
    status, out, err = cli(
        "train",
        "--recordings",
        manifest,
        "--subset",
        "s1,s2",
        "--kernel",
        "linear",
        "-o",
        tmp_path / "m",
    )
    assert (status, [path.name for path in tmp_path.iterdir()]) == (0, ["m"])
    assert "Held-out accuracy" in out and "Split by time" in out
    assert "says nothing about other loads" in err
    _, out, err = cli("replay", *map(atp, BUSES), "--model", tmp_path / "m", "--json")
    assert [(e["source"], e["bus"]) for e in named(json_lines(out), "alarm")] == [
        (str(atp(bus)), bus) for bus in BUSES
    ]
    assert err == ""


def test_the_fault_current_column_is_never_used(data, cli, tmp_path):
    plain = write_plain_csv(
        tmp_path / "plain.csv", atp_columns("64")[:, [1, 2, 3, 5, 6, 7]], 20_000
    )
    (_, first, err), (_, second, _) = (cli("replay", path, "--json") for path in (atp("64"), plain))
    assert first.replace(str(atp("64")), str(plain)) == second != ""
    assert "bundled" in err


def test_simulate_writes_what_was_asked_and_evaluate_scores_it(cli, tmp_path):
    scenario = [
        "--bus",
        "7",
        "--phase",
        "B",
        "--load",
        "0.8",
        "--strike",
        "900",
        "--resistance",
        "40",
        "--jitter",
        "0.05",
    ]
    truth = json.loads(cli("simulate", *scenario, "-o", tmp_path / "f.csv", "--json")[1])
    assert (truth["bus"], truth["phase"], truth["load"]) == ("7", "B", 0.8)
    assert truth["fault_current_a"] == pytest.approx(40, rel=0.1)
    (tmp_path / "list.csv").write_text("file,bus,phase\nf.csv,7,B\n")
    scores = json.loads(cli("evaluate", "--recordings", tmp_path / "list.csv", "--json")[1])
    assert (scores["cases"], scores["within_300_m"]) == (1, 1)


def test_evaluate_reports_by_fault_current(cli):
    assert re.search(
        r"12 simulated faults.*to patrol .* of .* 11.. km.*exact bus.*By fault current",
        cli("evaluate", "--cases", 12, "--jobs", 1)[1],
        re.DOTALL,
    )


def test_evaluate_scores_the_field_benchmark_and_broken_conductors(cli):
    options = ["--field", "--still", "--broken", "source", "--cases", 40, "--jobs", 1]
    scores = json.loads(cli("evaluate", *options, "--json")[1])
    assert min(scores["alarmed"], scores["in_list"]) > 0.8
    assert scores["broken"]["named_broken"] > 0.7 * scores["broken"]["alarms_with_visible_loss"] > 8
    assert scores["broken"]["longest_delay_s"] < 0.2
    assert 0 < scores["search_m"] < scores["feeder_m"] / 4
    out = cli("evaluate", "--broken", "neither", "--cases", 12, "--jobs", 1)[1]
    assert "12 conductors broke" in out


def test_evaluate_detector_draws_its_chart(cli, tmp_path):
    out = cli(
        "evaluate-detector",
        "--events",
        3,
        "--hours",
        0.003,
        "--cases",
        10,
        "--jobs",
        1,
        "--chart",
        tmp_path / "c.png",
    )[1]
    assert "0 alarms in 3 simulated disturbances" in out
    assert re.search(r"simulated erratic arcs, 5 to 80 A +2 +100.0 %", out)
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_the_papers_experiments_are_reproduced(data, cli, tmp_path):
    two, three, six = json_lines(cli("paper", data / "oedi-hif", "-o", tmp_path, "--json")[1])
    assert min(two["accuracy"], three["accuracy"]) > 0.98
    assert six["accuracy"] > 1 / 6
    assert six["s1_grows"] == (six["s1_ohm"] == sorted(six["s1_ohm"]))
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_a_folder_is_replayed_past_its_bad_file(cli, tmp_path):
    write_plain_csv(tmp_path / "b \x1b[2J.csv", faulted().frames(), 7680)
    (tmp_path / "a.csv").write_text("nothing useful")
    status, out, err = cli("replay", tmp_path, "--detect-only")
    assert status == 2
    assert "a.csv: holds no rows of numbers" in err
    assert "ALARM" in out and "\x1b" not in out


def test_short_circuits_and_field_records_give_no_alarm(data, cli):
    status, out, _ = cli("replay", data / "atp-short-circuit", "--json")
    assert status == 0
    assert not named(json_lines(out), "alarm")
    events = json_lines(cli("replay", data / "field-comtrade", "--detect-only", "--json")[1])
    assert not named(events, "alarm")
    assert {"too_short", "too_slow", "short_circuit"} <= {event["kind"] for event in events}


def test_info_suggests_no_earthing_for_a_machine_off_the_supplys_frequency(data, cli):
    status, out, _ = cli("info", data / "field-comtrade/4.CFG")
    assert (status, "78.59 Hz" in out, "earthing" in out) == (0, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replay absent.csv", "absent.csv: no such file"),
        ("replay f.csv --model f.csv", "f.csv: is not a hifloc model"),
        ("replay f.csv --confirm 0", "confirmation time"),
        ("fit f.csv --phase A --samples 5000:9000", "f.csv: has 5,376 samples"),
        ("fit f.csv --phase A --samples 9:3", "START:STOP"),
        ("fit f.csv --phase A --samples 0:64 --breakpoints=900,950,990", "f.csv: segment 2"),
        ("train --feeder absent.dss -o m", "absent.dss: no such file"),
        ("train --feeder copy.csv -o nowhere/m", "folder does not exist"),
        ("train --recordings f.csv -o f.csv", "is the input"),
        ("train --recordings f.csv -o m", "no header naming"),
        ("train --recordings f.csv -o m --faults 9", "does not apply"),
        ("simulate --bus 2 --phase A -o s.csv", "lacks that phase"),
        ("simulate --fault 3000 -o s.csv", "20,000,000 samples"),
        ("simulate --broken both -o s.csv", "has no end 'both'"),
        ("simulate --fall 1 -o s.csv", "give --broken too"),
        ("simulate --broken source --bus 150 -o s.csv", "none can break"),
        ("replay f.csv --detect-only --geojson s.geojson", "longitude as x"),
        ("evaluate --law lightning", "no arc law"),
    ],
)
def test_bad_input_gets_status_2_and_a_message(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(write_plain_csv(tmp_path / "f.csv", faulted().frames(), 7680), "copy.csv")
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert message in err
    assert len(list(tmp_path.iterdir())) == 2


def test_evaluate_detector_plays_measured_currents_the_same_with_a_model(data, cli, tmp_path):
    (tmp_path / "arc.csv").symlink_to(data / "measured/surface-arc.csv")
    with np.load(data / "measured/cars.npz") as cars:
        np.savez(tmp_path / "cars.npz", **{key: cars[key][::6] for key in cars})
    options = "--events", 0, "--hours", 0, "--cases", 5, "--jobs", 1, "--measured", tmp_path
    model = "--model", ROOT / "edge/ieee123.onnx"
    without, with_one = (
        json_lines(cli("evaluate-detector", "--json", *options, *extra)[1]) for extra in ((), model)
    )
    assert without == with_one
    assert without[0]["measured_arcs"]["alarms"] == 1
    assert (without[0]["small_loads"]["cases"], without[0]["small_loads"]["alarms"]) == (6, 0)
