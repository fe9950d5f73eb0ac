import json
import os
import threading

import pytest

from hifloc import HiflocError
from hifloc.edge.service.site_file.reading import read_site
from support import ROOT, SITE, Signal


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version is missing"),
        ("version = 1", "version = 2", "upgrade hifloc"),
        (
            "rate_hz = 7680",
            'rate_hz = "7680"',
            'source.rate_hz is "7680"; set it to a number from 3000',
        ),
        ("rate_hz = 7680", "rate_hz = nan", "source.rate_hz is NaN"),
        ("rate_hz = 7680", "rate_hs = 7680", "is rate_hs a slip"),
        ("float32", "int8", '"int16" or "int32" or "float32"'),
        ("input = 4", "input = 3", "channels.ib.input is 3, which ia has already"),
        ("input = 4", "input = 6", "from 0 to 5"),
        (
            "input = 4",
            "input = 4, gian = 2",
            "channels.ib.gian is not a setting here; did you mean gain?",
        ),
        ("input = 4", 'input = 4, ratio = "600:0"', "600:5"),
        ("[channels]", "[channels", "line 9"),
        ("[channels]", '[mqtt]\nhost = "h"\ntopic = "a/#"\n[channels]', "mqtt.topic"),
        (
            "[channels]",
            '[mqtt]\nhost = "h"\npassword = 987654\n[channels]',
            "mqtt.password is wrong",
        ),
        ("[channels]", '[jornal]\npath = "j"\n[channels]', "did you mean journal?"),
    ],
)
def test_a_wrong_site_file_gets_an_exact_message(tmp_path, old, new, message):
    (tmp_path / "site.toml").write_text(SITE.replace(old, new))
    with pytest.raises(HiflocError, match=r"site\.toml") as raised:
        read_site(tmp_path / "site.toml")
    assert message in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_site_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path, text = (
        tmp_path / "site.toml",
        SITE.replace("north", "Süd").replace("input = 4", 'input = 4, ratio = "600:5"'),
    )
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    site = read_site(path)
    assert (site.name, site.feeders[0].channels[4].ratio) == ("Süd", 120)


def test_the_example_site_file_is_valid_and_listens_only_on_loopback(tmp_path):
    text = (ROOT / "deploy/site.toml").read_text()
    assert read_site(ROOT / "deploy/site.toml").journal
    lines = [line.removeprefix("#") if line[1:2] != " " else line for line in text.splitlines()]
    (tmp_path / "site.toml").write_text(
        "\n".join(line for line in lines if "password_file" not in line)
    )
    site = read_site(tmp_path / "site.toml")
    assert (site.dnp3.bind, site.mqtt.tls, site.contact.line) == ("127.0.0.1", True, 17)


def test_check_shows_the_wiring_and_its_doubts(cli, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    os.mkfifo(tmp_path / "adc")
    data = (Signal(1, frequency_hz=59.9).frames() * [1, 1, 1, 1, -1, 1]).astype("<f4").tobytes()
    threading.Thread(target=(tmp_path / "adc").write_bytes, args=[data]).start()
    report = json.loads(cli("check", "--config", tmp_path / "site.toml", "--json")[1])
    assert (report["frequency_hz"], report["rotation"]) == (pytest.approx(59.9, abs=0.005), "ABC")
    assert [each["angle_deg"] for each in report["channels"][:4]] == pytest.approx(
        [0, -120, 120, -22.9], abs=0.1
    )
    assert report["channels"][0]["rms"] == pytest.approx(2402, abs=1)
    assert len(report["doubts"]) == 1 and "ib looks reversed" in report["doubts"][0]
