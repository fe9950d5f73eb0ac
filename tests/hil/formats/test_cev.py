import contextlib

import numpy as np
import pycev
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import RecordingError, read_recording
from support import faulted

FRAMES = np.round(faulted(0.05, 0, rate_hz=7680).frames(), 1)


def report(ending='"SETTINGS","02E1"\n"CTR = 120\n1,2,3","0000"\n'):
    lines = [
        '"FID",',
        '"FID=SEL-351-5-R500",',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC",',
        "2,1,2024,10,11,12,0,",
        '"FREQ","SAM/CYC_A","SAM/CYC_D","NUM_OF_CYC","EVENT","IA",',
        '60.00,128,4,3,"AG T",77,',
        '"IA","IB","IC","IG","VA(kV)","VB(kV)","VC(kV)","VS(kV)","FREQ","TRIG","TRIP 51G",',
    ]
    for row in FRAMES:
        cells = [*row[3:], row[3:].sum(), *row[:3] / 1e3, 0, 60]
        lines.append(",".join(f"{cell:.4f}" for cell in cells) + ',,"00",')
    return "".join(f'{line}"{sum(line.encode()):04X}"\n' for line in lines) + ending


def read(tmp_path, text, name="event.CEV"):
    (tmp_path / name).write_text(text)
    return read_recording(tmp_path / name)


def test_a_report_reads_as_pycev_reads_it(tmp_path):
    frames, rate_hz = read(tmp_path, report())
    theirs = np.array(pycev.CEV(data=report()).analog_channels).T
    np.testing.assert_allclose(frames, theirs[:, [4, 5, 6, 0, 1, 2]] * np.repeat([1e3, 1], 3))
    np.testing.assert_allclose(frames, FRAMES)
    assert rate_hz == 7680


def test_a_terminals_log_with_no_settings_is_known_by_its_content(tmp_path):
    text = "=>>CEV R\n\x02" + report("\x03\n=>>").replace("\n", "\r")
    np.testing.assert_allclose(read(tmp_path, text, "log.txt")[0], FRAMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (report().replace("60.00,128", "60.00,129"), "line 6 fails its checksum"),
        (report()[:1000], "line 1. is cut short"),
        ("nothing", "lacks the labels"),
    ],
    ids=range(3),
)
def test_damage_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(RecordingError, match=message):
        read(tmp_path, text)


@given(st.integers(0, 600), st.integers(0, 90), st.text(',"\n-.019x', max_size=6))
def test_any_damage_gives_frames_or_a_named_error(tmp_path, at, length, text):
    clean = report()
    with contextlib.suppress(RecordingError):
        assert read(tmp_path, clean[:at] + text + clean[at + length :])[0].shape[1] == 6
