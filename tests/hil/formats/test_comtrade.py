import contextlib
import json
import shutil
import tracemalloc

import comtrade
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import RecordingError, read_recording, replay
from hifloc.hil.reading.recording import Recording
from support import Signal, faulted, named

FRAMES = faulted(0.05, 0, rate_hz=8000).frames(noise=0)
TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


def write(
    folder,
    frames=FRAMES,
    kind="BINARY",
    year="1999",
    rates=None,
    stamps=None,
    skew_us=0,
    suffixes=(".cfg", ".dat"),
    numbers=None,
):
    """Secondary values: the voltages in kilovolts, the currents in spelled-out amperes."""
    counts = np.round(frames * 8 - 3)
    lines = [f"station,relay,{year}".removesuffix(",1991"), "7,6A,1D"]
    for k, name in enumerate(["VA", "VB", "VC", "IA", "IB", "IC"]):
        unit, gain = ("kV", 0.125e-3) if k < 3 else ("amperes", 0.125)
        gain, ratio = (gain, "") if year == "1991" else (gain / 20, ",100,5,s")
        lines.append(f"{k + 1},{name},,,{unit},{gain},{3 * gain},{skew_us * k},-32767,32767{ratio}")
    rates = rates or [(8000, len(frames))]
    lines += [
        "1,trip,0" if year == "1991" else "1,trip,,,0",
        "50",
        str(len(rates) * bool(rates[0][0])),
    ]
    lines += [f"{rate},{end}" for rate, end in rates] + ["12/31/97,10:00:00.000000"] * 2
    text = "\r\n".join([*lines, kind, *["0.5"] * (year != "1991"), ""]).encode()
    rows = np.zeros(
        len(frames), [("n", "<u4"), ("t", "<u4"), ("x", TYPES.get(kind, "<i4"), 6), ("s", "<u2")]
    )
    rows["n"], rows["t"], rows["x"] = (
        np.arange(len(rows)) + 1 if numbers is None else numbers,
        0 if stamps is None else stamps,
        counts,
    )
    data = rows.tobytes()
    if kind == "ASCII":
        data = (
            "".join(f"{n},{t},{','.join(map(str, x))},{s}\r\n" for n, t, x, s in rows).encode()
            + b"\x1a"
        )
    if len(suffixes) == 1:
        text = (
            b"--- file type: CFG ---\r\n"
            + text
            + f"--- file type: DAT {kind}: {len(data)} ---\r\n".encode()
            + data
        )
    for suffix, content in zip(suffixes, (text, data), strict=False):
        (folder / f"r{suffix}").write_bytes(content)
    return folder / f"r{suffixes[0]}"


@pytest.mark.parametrize("suffixes", [(".cfg", ".dat"), (".CFG", ".Dat"), (".CFF",)])
@pytest.mark.parametrize(
    ("year", "kind"),
    [
        ("1991", "ASCII"),
        ("1991", "BINARY"),
        ("1999", "ASCII"),
        ("1999", "BINARY"),
        ("2013", "BINARY32"),
        ("2013", "FLOAT32"),
    ],
)
def test_every_flavour_reads_in_primary_values(tmp_path, year, kind, suffixes):
    frames, rate_hz = read_recording(write(tmp_path, kind=kind, year=year, suffixes=suffixes))
    assert rate_hz == 8000
    np.testing.assert_allclose(frames, FRAMES, atol=0.07)


def test_skew_is_undone_across_blocks(tmp_path):
    late = np.column_stack(
        [Signal(5, 8000, start_s=20e-6 * k).frames(noise=0)[:, k] for k in range(6)]
    )
    frames, _ = read_recording(write(tmp_path, late, skew_us=20))
    np.testing.assert_allclose(frames[2:], Signal(5, 8000).frames(noise=0)[2:], atol=0.15)


@pytest.mark.parametrize("by_stamps", [False, True])
def test_several_rates_or_only_time_stamps(tmp_path, by_stamps):
    rows = np.r_[0:4000, 4001:11_200:2]
    options = (
        {"rates": [(0, len(rows))], "stamps": 125 * rows, "year": "1997"}
        if by_stamps
        else {"rates": [(16_000, 4000), (8000, len(rows))]}
    )
    (alarm,) = replay(write(tmp_path, faulted(0.7, 0.45, rate_hz=16_000).frames()[rows], **options))
    assert alarm["onset_s"] == pytest.approx(0.45, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "mark"),
    [("ASCII", 99999), ("ASCII", 999999), ("BINARY", -(2**15)), ("BINARY32", -(2**31))],
)
def test_a_missing_sample_is_not_a_value(tmp_path, kind, mark):
    frames = FRAMES.copy()
    frames[7, 4] = (mark + 3) / 8
    assert np.argwhere(np.isnan(read_recording(write(tmp_path, frames, kind))[0])).tolist() == [
        [7, 4]
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"8000,400", b"8000,401", "holds 400 of the 401"),
        (b"8000,400", b"8000,99999999999999", "claims 99,999,999,999,999 samples"),
        (b"7,6A,1D", b"7,900000000A,1D", "claims 900,000,000 analog"),
        (
            b"\r\n1\r\n8000",
            b"\r\n999999999\r\n8000",
            r"line 11, field 1 \(the number of sample rates\)",
        ),
        (b"BINARY", b"PACKED", r"line 15, field 1 \(the data type\) is 'PACKED'"),
        (b",100,5,s", b",0,0,s", "no ratio"),
        (b"8000,400", b"fast,400", r"line 12, field 1 \(the sample rate\) is 'fast'"),
        (b",kV,6.25e-06,", b",kV,,", r"line 3, field 6 \(the multiplier\) is empty"),
        (b"1,VA,", b"1,V,A,", "over 13 fields"),
    ],
)
def test_an_absurd_header_or_short_data_is_refused(tmp_path, old, new, message):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(RecordingError, match=message):
        read_recording(path)


@given(st.integers(0, 560), st.integers(0, 12), st.text(",\n-.e019xN", max_size=5))
def test_any_damage_to_a_header_gives_frames_or_a_named_error(tmp_path, at, length, text):
    path = write(tmp_path)
    clean = path.read_bytes()
    path.write_bytes(clean[:at] + text.encode() + clean[at + length :])
    with contextlib.suppress(RecordingError):
        assert read_recording(path)[0].shape[1] == 6


def test_at_ten_times_the_length_memory_is_flat(tmp_path):
    peaks = []
    for seconds in (20, 200):
        path = write(tmp_path, np.tile(Signal(1, 8000).frames(), (seconds, 1)))
        tracemalloc.start()
        assert not named(replay(path), "alarm")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("name", "samples", "rate_hz", "frequency_hz", "used"),
    [
        ("atp-short-circuit/f1_1b274run.cfg", 40_001, 100_000, 60, [1, 2, 3, 4, 5, 6]),
        ("field-comtrade/2.cfg", 19_679, 1200, 50, []),
        ("field-comtrade/3.cfg", 1360, 800, 50, [1, 2, 3, 5, 6, 7]),
        ("field-comtrade/4.CFG", 2399, 600, 78, [1, 2, 3, 4, 5]),  # under 8 samples a cycle
        ("field-comtrade/keating_1999.CFG", 2048, 30_707.24, 60, [1, 2, 3, 5, 6, 7]),
    ],
)
def test_info_describes_the_real_records(cli, data, name, samples, rate_hz, frequency_hz, used):
    about = json.loads(cli("info", data / name, "--json")[1])
    assert (about["samples"], about["sample_rate_hz"]) == (
        samples,
        pytest.approx(rate_hz, rel=1e-3),
    )
    assert about["frequency_hz"] == pytest.approx(frequency_hz, rel=0.01)
    assert [channel["number"] for channel in about["channels"] if channel["role"]] == used


def test_every_real_record_agrees_with_the_comtrade_package(cli, data):
    paths = [path for path in sorted(data.glob("*/*")) if path.suffix.lower() in (".cfg", ".cff")]
    assert paths
    for path in paths:
        assert cli("info", path)[0] == 0
        if path.suffix == ".cfg" and not path.with_suffix(".dat").exists():
            continue
        table = Recording(path).table
        theirs = comtrade.load(
            str(path), encoding="latin-1", ignore_warnings=True, use_double_precision=True
        )
        ratios = [
            c.primary / c.secondary if c.pors.upper() == "S" else 1
            for c in theirs.cfg.analog_channels
        ]
        expected = np.array(theirs.analog).T * ratios
        ours = table.values(0, table.rows, range(len(ratios)))
        is_known = np.isfinite(expected)
        np.testing.assert_allclose(
            ours[is_known], expected[is_known], rtol=1e-9, atol=1e-9, err_msg=str(path)
        )
        assert np.isfinite(ours).all()


@pytest.mark.parametrize("name", ["sample_ascii", "sample_bin"])
def test_the_samples_with_missing_values(data, tmp_path, name):
    shutil.copy(data / f"comtrade-samples/{name}.cfg", tmp_path / "r.cfg")
    shutil.copy(data / f"comtrade-samples/{name}_missing.dat", tmp_path / "r.dat")
    table = Recording(tmp_path / "r.dat").table
    assert np.isnan(table.values(0, table.rows, range(4))).sum(axis=0).tolist() == [1] * 4


def test_several_bays_are_listed_with_the_text_to_paste(data):
    path = data / "field-comtrade/2.cfg"
    with pytest.raises(
        RecordingError, match=r"--channels 1,2,3,20,21,22 .*\u0412\u041b3"
    ) as raised:
        read_recording(path)
    frames, _ = read_recording(path, channels=str(raised.value).split("--channels ")[1].split()[0])
    assert frames[:600, 0].std() == pytest.approx(110e3 / 3**0.5, rel=0.25)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"-32767,32767", b","),
        (b",100,5,s", b",100,5,Secondary"),
        (b"10:00:00.000000", b"10:00:00"),
        (b"12/31/97,10:00:00.000000", b""),
        (b"\r\n50\r\n", b"\r\n\r\n"),
        (b"\r\n1\r\n8000,400", b"\r\n3\r\n8000,100\r\n8000,400\r\n8000,400"),
        (b"\r\n1\r\n8000,400", b"\r\n2\r\n8000,100\r\n8000,300"),
        (b"\r\n1\r\n8000,400", b"\r\n0\r\n8000,400"),
        (b"8000,400", b"8000.000,"),
        (b"BINARY\r\n0.5", b"binary\r\nnone"),
        (b"station,relay,1999", b""),
        (b"station,", b"\r\n\r\nstation,"),
        (b"7,6A,1D", b" 9, 6a, 1d,"),
        (b"1,trip,,,0", b"anything"),
        (b"2,VB", b"x,VB"),
    ],
)
def test_slack_in_a_field_that_replay_does_not_need_is_no_obstacle(tmp_path, old, new):
    path = write(tmp_path)
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    frames, rate_hz = read_recording(path)
    assert rate_hz == 8000
    np.testing.assert_allclose(frames, FRAMES, atol=0.07)


def test_a_fault_in_a_channel_that_is_not_used_is_no_obstacle(tmp_path):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"6,IC,,,amperes,0.00625", b"6,IC,,,amperes,?"))
    recording = Recording(path)
    assert np.isfinite(recording.values(0, 9, [0, 1, 2, 3, 4])).all()
    with pytest.raises(RecordingError, match=r"r\.cfg: line 8, field 6"):
        recording.frames()


def test_with_no_rate_and_no_stamps_the_rate_is_asked_for_and_used(tmp_path):
    path = write(tmp_path, rates=[(0, len(FRAMES))])
    with pytest.raises(RecordingError, match="--rate"):
        read_recording(path)
    assert read_recording(path, rate_hz=8000)[1] == 8000


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("ends_by_number", [False, True])
def test_a_gap_in_the_sample_numbers_is_lost_frames(tmp_path, kind, ends_by_number):
    rows = np.r_[0:1600, 1760:5600]
    frames = faulted(0.7, 0.45, rate_hz=8000).frames()[rows]
    rates = [(8000, 5600 if ends_by_number else len(rows))]
    lost, alarm = replay(write(tmp_path, frames, kind, rates=rates, numbers=rows + 1))
    assert (lost["kind"], lost["time_s"]) == ("lost_frames", 0.2)
    assert alarm["onset_s"] == pytest.approx(0.45, abs=0.005)


@pytest.mark.parametrize(
    "numbers",
    [np.zeros(400), np.arange(400) % 100, (65_400 + np.arange(400)) % 65_536, 2 * np.arange(400)],
    ids=["unused", "restarting", "16 bits", "decimated"],
)
def test_numbers_that_do_not_count_samples_are_no_gaps(tmp_path, numbers):
    np.testing.assert_allclose(
        read_recording(write(tmp_path, numbers=numbers))[0], FRAMES, atol=0.07
    )


@pytest.mark.parametrize("is_clipped", [False, True])
def test_resampling_neither_makes_clipping_nor_hides_it(tmp_path, is_clipped):
    frames = Signal(1, 8000).frames(noise=0) / np.repeat([1, 150], 3)  # 17 counts at the crest
    frames[:, 1] = frames[:, 1].clip(-3000, 3000) if is_clipped else frames[:, 1]
    rates = [(8000, 4000), (4000, 6000)]
    events = replay(write(tmp_path, frames[np.r_[0:4000, 4001:8000:2]], rates=rates, skew_us=7))
    clipped = [event["channels"] for event in events if event.get("kind") == "clipping"]
    assert clipped[:1] == [["vb"]] * is_clipped


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("\u6bcd\u7ebf\u7535\u538b", "gbk"),
        ("\u0422\u043e\u043a", "cp1251"),
        ("S\u00fcd", "cp1252"),
        ("Napi\u0119cie szyn \u0141\u00f3d\u017a", "cp1250"),
    ],
)
def test_a_code_page_is_detected_or_named(cli, tmp_path, name, encoding):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes().replace(b",V", f",{name} V".encode(encoding)))
    guessed, told = (
        json.loads(cli("info", path, "--json", *more)[1]) for more in ([], ["--encoding", "cp866"])
    )
    assert guessed["channels"][0]["name"] == f"{name} VA"
    assert "a guess" in guessed["notes"][0]
    assert told["channels"][0]["name"] == name.encode(encoding).decode("cp866") + " VA"
    assert told["notes"] == []
