"""An ordinary variation reads as the clean file does. An ambiguous one is refused by name."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import RecordingError, read_recording, replay
from support import atp, atp_frames, faulted, named, write_plain_csv

RATE_HZ = 8000
FRAMES = np.round(faulted(0.02, rate_hz=RATE_HZ).frames(), 2)
TIMES_S = np.arange(len(FRAMES)) / RATE_HZ
PLAIN = "time,va,vb,vc,ia,ib,ic"


def text_of(header, columns=None, separator=",", cell="{:.10g}".format):
    rows = np.column_stack([TIMES_S, FRAMES]) if columns is None else np.column_stack(columns)
    return "\n".join([header, *(separator.join(map(cell, row)) for row in rows)]) + "\n"


def read(tmp_path, content, **options):
    (tmp_path / "r.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(tmp_path / "r.csv", **options)


def with_comma(value):
    return f"{value:.10g}".replace(".", ",")


def stamped(form, header=PLAIN, start_s=12.0):
    lines = text_of(header).splitlines()
    rows = (
        f"{form.format(start_s + t)},{row.partition(',')[2]}"
        for t, row in zip(TIMES_S, lines[1:], strict=True)
    )
    return "\n".join([header, *rows])


KILO = FRAMES / 1e3
VARIANTS = {
    "plain": text_of(PLAIN),
    "title and notes": "Feeder 7 test\n# taken 2024, 3 runs\n\n" + text_of(PLAIN),
    "units row": text_of(
        PLAIN + "\nms,kV,kV,kV,A,A,A", [1e3 * TIMES_S, KILO[:, :3], FRAMES[:, 3:]]
    ),
    "units in names": text_of(
        "Time [us],Va (kV),Vb (kV),Vc (kV),Ia_kA,Ib_kA,Ic_kA", [1e6 * TIMES_S, KILO]
    ),
    "units inside names": text_of(
        "time,Va [kV] bus,Vb [kV] bus,Vc [kV] bus,Ia kA line,Ib kA line,Ic kA line", [TIMES_S, KILO]
    ),
    "clock times": stamped("2024-02-01 10:11:{:09.6f}"),
    "ISO times": stamped("2024-02-01T10:11:{:012.9f}+01:00"),
    "dates in their own column": stamped("01/02/2024,1:11:{:09.6f} PM", "date," + PLAIN),
    "European clock times": stamped("01.02.2024 10:11:{:09.6f}")
    .replace(",", ";")
    .replace(".", ",")
    .replace("01,02,", "01.02."),
    "midnight": stamped("23:59:{:09.6f}", start_s=59.99).replace("23:59:60", "00:00:00"),
    "amperes in names": text_of("time_s,va_V,vb_V,vc_V,ia_A,ib_A,ic_A"),
    "words": text_of(
        "Time (s),Voltage A (V),Voltage B (V),Voltage C (V),Current A (A),Current B (A),Current C "
        "(A)"
    ),
    "phases in brackets": text_of("t,V(A),V(B),V(C),I(A),I(B),I(C)"),
    "european": text_of("Zeit;UL1;UL2;UL3;IL1;IL2;IL3", separator=";", cell=with_comma),
    "quoted decimal commas": text_of(PLAIN, cell=lambda value: f'"{with_comma(value)}"'),
    "tabs": text_of(PLAIN.replace(",", "\t"), separator="\t"),
    "pscad": text_of("Domain  Ea  Eb  Ec  Ia  Ib  Ic", separator="   ", cell="{:.9E}".format),
    "simulink": text_of('time,"Vabc:1","Vabc:2","Vabc:3","Iabc:1","Iabc:2","Iabc:3"'),
    "simulink export": text_of("time,Vabc(1),Vabc(2),Vabc(3),Iabc(1),Iabc(2),Iabc(3)"),
    "any order": text_of("ic,ib,ia,vc,vb,va,time", [FRAMES[:, ::-1], TIMES_S]),
    "fault and inverter columns": text_of(
        "time,Ifault_a,Ipv_a,va,vb,vc,ia,ib,ic", [TIMES_S, KILO[:, :2], FRAMES]
    ),
    "empty rows": text_of(PLAIN).replace("\n", "\n,,,,,,\n\n", 40),
    "trailing commas": text_of(PLAIN).replace("\n", ",\r\n"),
    "old line ends": text_of(PLAIN).replace("\n", "\r").rstrip(),
    "a late start": text_of(PLAIN, [TIMES_S - 0.01, FRAMES]),
    **{
        code: text_of("Süd\n" + PLAIN).encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_an_ordinary_variation_reads_as_the_clean_file(tmp_path, name):
    frames, rate_hz = read(tmp_path, VARIANTS[name])
    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(frames, FRAMES, atol=1e-6)


def test_an_oscilloscopes_channels_are_found_or_are_given_by_name_or_number(tmp_path):
    text = "Model,DSO\nRecord Length,160\nSample Interval,1.25e-4\n\n" + text_of(
        "x-axis,CH1,CH2,CH3,CH4,CH5,CH6\nsecond" + ",Volt" * 6
    )
    with pytest.warns(UserWarning, match="the signals chose: va CH1"):
        read(tmp_path, text)
    np.testing.assert_allclose(read(tmp_path, text, channels="CH1,ch2,3,4,5,6")[0], FRAMES)


def test_without_times_the_rate_must_be_given(tmp_path):
    text = text_of(PLAIN.removeprefix("time,"), [FRAMES])
    with pytest.raises(RecordingError, match="--rate"):
        read(tmp_path, text)
    assert read(tmp_path, text, rate_hz=5000)[1] == 5000


@pytest.mark.parametrize(("rate_hz", "decimals"), [(3840, 6), (3840, 4), (20_000, 4), (7680, 4)])
def test_rounded_times_are_still_even(tmp_path, rate_hz, decimals):
    frames = faulted(rate_hz=rate_hz).frames()
    found, found_hz = read(
        tmp_path, text_of(PLAIN, [np.round(np.arange(len(frames)) / rate_hz, decimals), frames])
    )
    assert found_hz == pytest.approx(rate_hz, rel=2e-4)
    np.testing.assert_allclose(found, frames, atol=1e-4)


def test_variable_steps_are_resampled(tmp_path):
    frames = faulted(rate_hz=100_000).frames(noise=0)
    rows = np.cumsum(np.random.default_rng(0).integers(1, 12, 11_000))
    (tmp_path / "r.csv").write_text(text_of(PLAIN, [rows / 1e5, frames[rows]]))
    (alarm,) = replay(tmp_path / "r.csv")
    assert alarm["arc"]["slope_positive_ohm"] == pytest.approx(60, rel=0.03)


def test_missing_rows_and_cells_are_health_events_and_keep_time(tmp_path):
    path = write_plain_csv(tmp_path / "r.csv", faulted(5, 4.5).frames(), 7680)
    lines = path.read_text().splitlines()
    lines[20_000] = lines[20_000].rsplit(",", 1)[0] + ","
    path.write_text("\n".join(lines[:5000] + lines[5400:]))
    events = replay(path)
    assert [event.get("kind") for event in events] == [
        "lost_frames",
        "not_finite",
        "not_finite",
        None,
    ]
    assert named(events, "alarm")[0]["onset_s"] == pytest.approx(4.5, abs=0.02)


def spoiled(line, text):
    lines = text_of(PLAIN).splitlines()
    return "\n".join([*lines[: line - 1], text, *lines[line:]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (bytes(range(256)) * 9, "no rows of numbers"),
        ("9" * 200_000, "over 100,000 characters"),
        (spoiled(9, "0.000875,1,2,volts,4,5,6"), "line 9, column 4: 'volts'"),
        (spoiled(161, "0.019875,1,2"), "line 161 has 3 values"),
        (spoiled(2, "0,1,2"), "line 2"),
        (spoiled(2, "#VALUE!,1,2,3,4,5,6"), "line 2, column 1"),
        (spoiled(9, "0,1,2,3,4,5,6"), "runs backwards at sample 7"),
        (text_of(PLAIN, cell=with_comma), "line"),
        (text_of(PLAIN, cell="{:,.6f}".format), "line"),
        (
            text_of(PLAIN.replace(",", ";"), separator=";", cell=lambda x: f"{x:,.6f}"),
            "not a number|header",
        ),
        (text_of("time,vab,vb,vc,ia,ib,ic"), "three phase voltages"),
        (text_of("time,va,vb,vc,ifault_a,ib,ic"), "three phase currents"),
        (text_of(PLAIN + "\ns,pu,pu,pu,pu,pu,pu"), "in pu"),
        (text_of("time (min),va,vb,vc,ia,ib,ic"), "time is in 'min'"),
        (text_of(PLAIN + ",ia,ib,ic", [TIMES_S, FRAMES, KILO[:, 3:]]), "--channels 1,2,3,7,8,9"),
    ],
    ids=range(16),
)
def test_an_ambiguous_or_damaged_file_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(RecordingError, match=rf"(?s)r\.csv.*({message})"):
        read(tmp_path, content)


def test_unlabelled_milliseconds_get_a_hint(tmp_path):
    with pytest.raises(RecordingError, match=r"time \(ms\)"):
        replay(write_plain_csv(tmp_path / "r.csv", FRAMES, RATE_HZ / 1000))


def test_the_atp_form(data):
    np.testing.assert_array_equal(read_recording(atp("7"))[0], atp_frames("7"))


@given(st.integers(0, 600), st.integers(0, 40), st.text(',;\t"\n\0e.-x 09\ufeff', max_size=12))
def test_any_damage_gives_frames_or_a_named_error(tmp_path, at, length, text):
    clean = text_of(PLAIN)
    with contextlib.suppress(RecordingError):
        assert read(tmp_path, clean[:at] + text + clean[at + length :])[0].shape[1] == 6


def test_empty_lines_are_no_header(tmp_path):
    frames, rate_hz = read(tmp_path, text_of("", separator=" "), channels=[1, 2, 3, 4, 5, 6])
    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(frames, FRAMES)


def test_times_in_whole_seconds_are_too_coarse_for_a_rate(tmp_path):
    with pytest.raises(RecordingError, match=r"too coarse.*--rate"):
        read(tmp_path, text_of(PLAIN, [np.floor(TIMES_S * 120), FRAMES]))
