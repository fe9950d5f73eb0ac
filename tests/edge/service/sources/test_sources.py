import os
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import HiflocError
from hifloc.edge.service.site import Channel, IioSource, RawSource, Site
from hifloc.edge.service.sources import acquisition
from hifloc.edge.service.sources.iio import Iio, ScanElement, scan_layout
from hifloc.edge.service.sources.raw import Raw
from hifloc.hil.rig.iio_device import CONVERTERS, IioDevice
from support import Signal

CHANNELS = [Channel(k) for k in range(6)]


@given(st.data(), st.sampled_from([8, 16, 32, 64]), st.sampled_from(["le", "be"]), st.booleans())
def test_any_scan_element_is_shifted_masked_and_signed(draw, storage, order, is_signed):
    bits = draw.draw(st.integers(1, min(storage, 63)))
    shift, word = (
        draw.draw(st.integers(0, storage - bits)),
        draw.draw(st.integers(0, 2**storage - 1)),
    )
    element = ScanElement.parse(f"{order}:{'s' if is_signed else 'u'}{bits}/{storage}>>{shift}")
    expected = word >> shift & (1 << bits) - 1
    expected -= (is_signed and expected >> bits - 1) << bits
    packed = word.to_bytes(storage // 8, "little" if order == "le" else "big")
    assert element.values(np.frombuffer(packed, element.storage)).tolist() == [expected]


@pytest.mark.parametrize(
    ("types", "native"),
    [
        (["le:s16/16>>0"] * 6 + ["le:s64/64>>0"], "6hq"),
        (["le:u8/8>>0", "le:s24/32>>0", "le:s12/16>>4"], "Bih0i"),
        (["le:s16/16>>0", "le:s16/16X4>>0"], "hq"),
    ],
)
def test_scans_are_aligned_as_a_c_struct_is(types, native):
    layout = scan_layout({str(k): ScanElement.parse(text) for k, text in enumerate(types)})
    assert layout.itemsize == struct.calcsize(native)


def iio(tmp_path, converter, rate_hz=8000, **settings):
    device = IioDevice(tmp_path, CONVERTERS[converter], rate_hz)
    source = IioSource(
        **{"device": "iio:device0", "trigger": None, "sysfs": device.sysfs, "dev": device.dev}
        | settings
    )
    return device, Iio(source, CHANNELS, rate_hz)


def test_iio_applies_offset_then_scale_and_finds_gaps_from_time_stamps(tmp_path):
    device, source = iio(tmp_path, "ad7606")
    folder = device.sysfs / "iio:device0"
    (folder / "in_voltage_offset").write_text("10\n")
    (folder / "in_voltage2_scale").write_text("2.5\n")
    (folder / "scan_elements/in_voltage7_en").write_text("1\n")
    source.open()
    scans = [struct.pack("<6h4xq", 0, 0, -30, 0, 0, 0, 10**12 + 125_000 * k) for k in (0, 1, 42)]
    device.node.write_bytes(b"".join(scans))
    runs = source.read(5)
    assert [(lost, len(frames)) for lost, frames in runs] == [(0, 2), (40, 1)]
    assert runs[0][1][0, 2] == pytest.approx(-0.05)
    assert (folder / "current_timestamp_clock").read_text() == "monotonic\n"
    source.close()
    assert not device.is_enabled


def test_the_ads131e08_is_told_its_rate_in_kilosamples(tmp_path):
    device, source = iio(tmp_path, "ads131e08")
    source.open()
    assert (device.sysfs / "iio:device0/in_voltage_sampling_frequency").read_text() == "8\n"
    source.close()


def test_a_trigger_is_attached_and_given_the_rate(tmp_path):
    device, source = iio(tmp_path, "ad7606", trigger="timer")
    files = {
        "trigger0/name": "timer",
        "trigger0/sampling_frequency": "100",
        "iio:device0/trigger/current_trigger": "",
    }
    for name, text in files.items():
        (device.sysfs / name).parent.mkdir(exist_ok=True)
        (device.sysfs / name).unlink(missing_ok=True)  # as a driver that takes any trigger
        (device.sysfs / name).write_text(text)
    source.open()
    assert [(device.sysfs / name).read_text().strip() for name in files] == [
        "timer",
        "8000",
        "timer",
    ]
    source.close()


@pytest.mark.parametrize("converter", CONVERTERS)
def test_neither_driver_takes_another_trigger(tmp_path, converter):
    device, source = iio(tmp_path, converter, trigger="timer")
    (device.sysfs / "trigger0").mkdir()
    (device.sysfs / "trigger0/name").write_text("timer")
    with pytest.raises(OSError, match=r"remove source\.trigger"):
        source.open()
    source.close()


def test_an_ad7606_that_runs_free_is_refused(tmp_path):
    device, source = iio(tmp_path, "ad7606")
    assert not list(device.sysfs.rglob("*sampling_frequency"))
    steps_ns = np.random.default_rng(0).integers(60_000, 160_000, 8000)
    device.node.unlink()
    device.node.write_bytes(b"".join(struct.pack("<6h4xq", *[0] * 6, t) for t in steps_ns.cumsum()))
    source.open()
    with pytest.raises(HiflocError, match=r"converts at 9\d+ Hz and not 8000"):
        source.read(5)
    source.close()


def test_a_rate_that_is_a_little_off_is_told_by_the_clock_and_the_supply(tmp_path, monkeypatch):
    (tmp_path / "adc").write_bytes(np.tile(Signal(1).frames(), (21, 1)).astype("<f4").tobytes())
    troubles, clock_s = {}, [0.0]
    monkeypatch.setattr(acquisition.time, "monotonic", lambda: clock_s[0])
    for measured_hz, is_wrong in ((60 / 1.01, True), (60, False)):
        clock_s[0] = 0
        reader = acquisition.Acquisition(
            Site("", 7680, RawSource(tmp_path / "adc")), lambda _: troubles.__setitem__
        )
        reader.tallies[0].paced_since_s = 0
        reader.open()
        while not reader.has_ended:
            reader.read(False)
        clock_s[0] = 21 / 1.01
        reader.check_rate(0, measured_hz)
        reader.feed.close()
        assert ("7757 frames a second" in (troubles["rate_setting"] or "")) == is_wrong


def test_a_full_iio_buffer_counts_as_an_overrun(tmp_path):
    device, source = iio(tmp_path, "ads131e08")
    device.node.unlink()
    device.node.write_bytes(bytes(24 * 9000))
    source.open()
    assert (len(source.read(5)[0][1]), source.overruns) == (8192, 1)
    assert (len(source.read(5)[0][1]), source.overruns) == (808, 1)
    source.close()


@pytest.mark.parametrize(("name", "sample"), [("int16", "<i2"), ("int32", "<i4")])
def test_raw_frames_are_mapped_scaled_and_counted_through_a_serial_port(name, sample):
    sender, port = os.openpty()
    channels = [Channel(6 - k, gain=0.5, offset=3, ratio=20) for k in range(6)]
    source = Raw(RawSource(Path(os.ttyname(port)), name, 7, 0, 115200), channels, 8000)
    source.open()
    top = np.iinfo(sample).max
    counts = [*range(top - 5, top + 1), -top - 1, *range(-top + 4, -top + 10)]
    # 10 and 13 are line ends, which a port that was not made raw would change.
    data = np.array([[count, 1, 2, 3, 4, 10, 13] for count in counts], sample).tobytes()
    runs = []
    for piece in (data[:9], data[9:]):
        os.write(sender, piece)
        runs += source.read(5)
    assert [(lost, len(frames)) for lost, frames in runs] == [(0, 7), (4, 6)]
    assert runs[1][1][0].tolist() == [100, 70, 10, 0, -10, -20]
    source.close()
    os.close(sender)
    os.close(port)
