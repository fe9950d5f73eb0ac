import subprocess
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterparts.network import tshark
from counterparts.packets import counts_of, floats_of, pcap, stream
from hifloc import HiflocError, read_recording, replay
from support import Signal, faulted, named


def written(tmp_path, packets, order="<"):
    (path := tmp_path / "bus.pcap").write_bytes(pcap(packets, order))
    return path


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["pcap", "nsecpcap", "pcapng"])
def test_a_real_merging_unit_gives_the_same_values_as_tshark(data, wireshark, tmp_path, kind):
    original, path = data / "sampled-values/merging-unit.pcap", tmp_path / "no-suffix"
    subprocess.run(["editcap", "-F", kind, original, path], check=True)
    options = ["-o", "sv.decode_data_as_phsmeas:TRUE"]
    counts = np.array([each for (each,) in tshark(original, "sv.meas_value", options=options)], int)
    frames, rate_hz = read_recording(path)
    assert (rate_hz, len(frames)) == (4000, len(counts))
    expected = counts[:, [4, 5, 6, 0, 1, 2]] * np.repeat([0.01, 0.001], 3)
    np.testing.assert_allclose(frames, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("rate_hz", "per_frame", "order"),
    [(4000, 1, "<"), (4800, 2, ">"), (12_800, 8, "<"), (14_400, 6, "<"), (15_360, 8, "<")],
)
def test_an_arc_alarms_at_every_standard_rate(tmp_path, rate_hz, per_frame, order):
    counts = counts_of(faulted(rate_hz=rate_hz, phase=1).frames())
    packets = stream(counts, rate_hz, per_frame=per_frame, first=rate_hz // 2)
    (alarm,) = named(replay(written(tmp_path, packets, order)), "alarm")
    assert (alarm["phase"], alarm["onset_s"]) == ("B", pytest.approx(0.3, abs=0.02))


def test_two_streams_are_joined_by_their_counters(tmp_path):
    counts = counts_of(frames := faulted(rate_hz=4800).frames())
    currents = stream(counts[:, :4], 4800, "CT", first=4000)
    voltages = stream(counts[7:, 4:], 4800, "VT", per_frame=2, first=4007)
    late = [(time_s + 0.004, data) for time_s, data in voltages]
    read, _ = read_recording(written(tmp_path, sorted(currents + late)))
    np.testing.assert_allclose(read, frames[7:], atol=0.006)


def test_one_of_several_streams_is_chosen_by_its_name(tmp_path, cli):
    signals = {"north": Signal(0.7, 4000), "south": faulted(rate_hz=4000)}
    streams = [stream(counts_of(each.frames()), 4000, name) for name, each in signals.items()]
    path = written(tmp_path, sorted(streams[0] + streams[1]))
    assert [len(named(replay(path, streams=[name]), "alarm")) for name in signals] == [0, 1]
    status, _, err = cli("replay", path, "--detect-only", "--stream", "east")
    assert (status, "north" in err, "south" in err) == (2, True, True)
    assert cli("replay", path, "--detect-only")[0] == 2


def test_repeated_and_reordered_frames_and_other_traffic_change_nothing(tmp_path, cli):
    counts = counts_of(frames := faulted(rate_hz=4000).frames())
    times_s, packets = map(list, zip(*stream(counts, 4000, first=3000), strict=True))
    packets[998:1003] = packets[998:1003][::-1]  # across the counter's wrap
    timed = list(zip(times_s, packets, strict=True))
    timed[50:50] = [timed[49], (times_s[49], bytes(60)), (times_s[49], packets[7][:-20])]
    np.testing.assert_allclose(read_recording(written(tmp_path, timed))[0], frames, atol=0.006)
    said = "".join(cli("info", tmp_path / "bus.pcap")[1:])
    assert "1 other frames and 1 damaged" in said
    assert "1 samples came twice; 4 came out of order" in said


@pytest.mark.parametrize("spoilt", [None, {"quality": 1}, {"revision": 2}, {"simulated": True}])
def test_samples_that_are_lost_or_unfit_are_a_gap_and_time_stays_true(tmp_path, spoilt):
    counts = counts_of(faulted(1.2, 0.8, rate_hz=4000).frames())
    packets = stream(counts, 4000)
    packets[1000:1100] = stream(9 * counts[:100], 4000, first=1000, **spoilt) if spoilt else []
    events = replay(written(tmp_path, packets))
    assert [each.get("kind", each["event"]) for each in events] == ["lost_frames", "alarm"]
    assert events[1]["onset_s"] == pytest.approx(0.8, abs=0.02)


def test_the_choice_of_channels_decides_which_inputs_are_currents(tmp_path):
    second_bay = faulted(0.5, 9, rate_hz=4800).load(1, 50).frames()
    counts = np.hstack([counts_of(Signal(0.5, 4800).frames())[:, :4], counts_of(second_bay)])
    path = written(tmp_path, stream(counts, 4800))  # I8U4
    frames, _ = read_recording(path, channels="9,10,11,5,6,7")
    np.testing.assert_allclose(frames, second_bay, atol=0.01)


@pytest.mark.parametrize(
    "inputs",
    [[0, 1, 2, 3, 4, 5, 6], [0, 1, 2, 4, 5, 6], [0, 1, 2, 4, 5, 6, 7], [0, 1, 2, 3, 3, 4, 5, 6, 7]],
    ids=["I4U3", "I3U3", "I3U4", "I5U4"],
)
@pytest.mark.parametrize("values_of", [counts_of, floats_of])
def test_any_number_of_currents_and_voltages_as_counts_or_floats(tmp_path, inputs, values_of):
    frames = faulted(0.4, rate_hz=4800).frames()
    frames[5, 3] = -1e-9  # a negative zero
    read, _ = read_recording(written(tmp_path, stream(values_of(frames)[:, inputs], 4800)))
    np.testing.assert_allclose(read, frames, atol=0.01)


@pytest.mark.parametrize("first", [100, 4000, 30_000, 65_000])
@pytest.mark.parametrize("rate_hz", [4000, 4800])
def test_a_counter_that_runs_free_gives_the_rate_by_its_pace(tmp_path, first, rate_hz):
    frames = Signal(1.3, rate_hz).frames()
    packets = stream(counts_of(frames), rate_hz, per_frame=2, first=first, wrap=65_536)
    read, found_hz = read_recording(written(tmp_path, packets[:700] + packets[710:]))
    assert (found_hz, np.isnan(read[:, 0]).sum()) == (rate_hz, 20)
    np.testing.assert_allclose(read[1420:], frames[1420:], atol=0.01)


@pytest.mark.parametrize("wrap", [4000, 65_536])
def test_a_rate_that_is_given_is_obeyed(tmp_path, wrap):
    frames = Signal(0.5, 6000).frames()
    path = written(tmp_path, stream(counts_of(frames), 6000, first=wrap - 999, wrap=wrap))
    read, rate_hz = read_recording(path, rate_hz=6000)
    assert rate_hz == 6000
    np.testing.assert_allclose(read, frames, atol=0.01)


def test_a_second_sender_and_unnamed_clocks_are_told(tmp_path, cli):
    counts = counts_of(Signal(0.3, 4800).frames())
    senders = ("CT", 1), ("VT", 2), ("CT", 3)
    packets = [
        each for name, k in senders for each in stream(counts, 4800, name, sender=k, synch=1)
    ]
    said = "".join(cli("info", written(tmp_path, sorted(packets, key=lambda each: each[0])))[1:])
    assert ("1440 from another sender" in said, "local clock" in said) == (True, True)


def test_memory_does_not_grow_with_the_capture(tmp_path):
    second, peaks = stream(counts_of(Signal(1, 4800).frames()), 4800, per_frame=8), []
    for seconds in (40, 160):
        path = written(tmp_path, [(t + k, data) for k in range(seconds) for t, data in second])
        tracemalloc.start()
        assert replay(path) == []
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


SOUND = pcap(stream(counts_of(Signal(0.1, 4000).frames()), 4000, per_frame=2, first=3800))


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.tuples(st.integers(4, 900), st.integers(0, 255)), max_size=8), st.integers(4))
def test_any_damage_gives_frames_or_a_named_error(tmp_path, changes, cut):
    data = bytearray(SOUND)
    for at, value in changes:
        data[at] = value
    (path := tmp_path / "damaged.pcap").write_bytes(data[:cut])
    try:
        assert read_recording(path)[0].shape[1] == 6
    except HiflocError as error:
        assert "damaged.pcap" in str(error)
