from xml.etree import ElementTree

import pytest

from support import ROOT, json_lines


def test_the_shipped_scenarios_pass(cli, data, broker, tmp_path):
    status, out, _ = cli(
        "rig", ROOT / "hil/scenarios", "--data", data, "--speed", 0, "--junit", tmp_path / "r.xml"
    )
    assert status == 0, out
    report = ElementTree.parse(tmp_path / "r.xml")
    assert len(report.findall(".//testcase")) == len(list((ROOT / "hil/scenarios").iterdir()))
    assert report.findall(".//property[@name='delivery_s']")


@pytest.mark.parametrize(
    ("way", "rate_hz"), [(("--speed", 0), 20_000), (("--sampled-values", 4800), 4800)]
)
def test_a_simulated_scenario_passes_without_the_public_data(cli, namespaces, way, rate_hz):
    status, out, _ = cli("rig", ROOT / "hil/scenarios/broken-measurement.toml", *way, "--json")
    (verdict,) = json_lines(out)
    assert (status, verdict["failures"]) == (0, [])
    lost = [each["frames_lost"] for each in verdict["events"] if each.get("kind") == "lost_frames"]
    assert lost[0] == round(0.013 * rate_hz)


def test_a_missed_deadline_and_an_unexpected_alarm_fail(cli, data, tmp_path):
    text = (ROOT / "hil/scenarios/atp-bus-7.toml").read_text()
    (tmp_path / "s.toml").write_text(
        text.replace("by_s = 0.55", "by_s = 0.31").replace("ATP", "<ATP> &")
    )
    status, out, _ = cli("rig", tmp_path / "s.toml", "--data", data, "--junit", tmp_path / "r.xml")
    assert (status, out.split()[0]) == (1, "FAIL")
    case = ElementTree.parse(tmp_path / "r.xml").find(".//testcase")
    assert case.get("name").startswith("<ATP> &")
    assert "to 0.31 s; an unexpected alarm" in case.find("failure").get("message")


def test_a_service_that_cannot_start_fails_the_scenario_with_its_reason(cli, data, tmp_path):
    status, out, _ = cli(
        "rig",
        ROOT / "hil/scenarios/atp-bus-7.toml",
        "--data",
        data,
        "--model",
        tmp_path / "none.onnx",
    )
    assert status == 1
    assert "none.onnx: cannot be read" in out


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("cat > /dev/null", 'no {"event": "alarm"'),
        ("echo no licence >&2; exit 3", "exited with status 3: no licence"),
        ("echo hello; cat > /dev/null", "printed what is no event"),
    ],
)
def test_a_plugin_that_does_not_work_fails_with_the_reason(cli, data, script, said):
    scenario = ROOT / "hil/scenarios/atp-bus-7.toml"
    found = cli("rig", scenario, "--data", data, "--speed", 0, "--plugin", f"sh -c '{script}'")
    assert found[0] == 1
    assert said in found[1]


def test_a_plugin_that_is_not_there_is_refused(cli):
    status, _, err = cli("rig", ROOT / "hil/scenarios", "--plugin", "build/none")
    assert (status, "is no program" in err) == (2, True)
