import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc.edge.sensors import messages
from hifloc.edge.sensors.recorder import Recorder
from hifloc.edge.sensors.trace import MOST_CYCLES, Run
from support import Signal

READERS = messages.read_request, messages.read_answer, messages.read_heartbeat


def answer(cycles=MOST_CYCLES):
    recorder = Recorder(7680, (0, 1, 2))
    recorder.push(Signal(3).frames()[:, :3])
    return recorder.answer([Run(0.5, cycles)])


SOUND = [
    messages.write_request(messages.Request("a", [Run(1.0, 5)])),
    messages.write_answer("a", answer(2)),
    messages.write_heartbeat(messages.Heartbeat(1.0, 5.0, "no voltage")),
]


def test_the_largest_answer_fits_and_loses_less_than_its_noise():
    sent = answer()
    text = messages.write_answer("x" * 64, sent).encode()
    name, heard = messages.read_answer(text)
    assert (name, heard.phases, len(heard.trace)) == ("x" * 64, (0, 1, 2), MOST_CYCLES)
    assert heard.trace.phasors == pytest.approx(sent.trace.phasors, abs=0.01)
    assert heard.trace.times_s == pytest.approx(sent.trace.times_s, abs=1e-4)


def test_a_sensor_keeps_its_last_minute():
    recorder, second = Recorder(3840, (1,)), Signal(1, 3840).frames()[:, 1:2]
    for _ in range(70):
        recorder.push(second)
    assert recorder.answer([Run(10.0, 3)]).trace.times_s == pytest.approx([10.02] * 3, abs=0.04)
    assert recorder.answer([Run(1.0, 3)]).trace.times_s[0] > 4


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (SOUND[1].replace('"version":1', '"version":2'), "version 1"),
        (" " * messages.MOST_BYTES + SOUND[1], "over 12,000 bytes"),
        ("[" * 10_000, "not JSON"),
        (SOUND[2], "damaged answer"),
    ],
    ids=["newer", "large", "nested", "other"],
)
def test_a_bad_message_says_why(payload, words):
    with pytest.raises(messages.BadMessage, match=words):
        messages.read_answer(payload.encode())


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text("ABCabc=/+", max_size=9)


@given(st.integers(0, 2), st.integers(0, 9), st.recursive(SCALARS, st.lists, max_leaves=6))
def test_any_value_of_any_field_is_read_or_refused(kind, field, value):
    body = json.loads(SOUND[kind])
    assert READERS[kind](SOUND[kind].encode())
    body[list(body)[field % len(body)]] = value
    with suppress(messages.BadMessage):
        READERS[kind](json.dumps(body).encode())


@given(st.integers(0, len(SOUND[1]) - 1), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_answer_is_refused_or_finite(at, put, cut):
    text = SOUND[1].encode()
    with suppress(messages.BadMessage):
        trace = messages.read_answer(text[:at] + put + text[at + cut :])[1].trace
        assert np.isfinite(trace.phasors).all()
        assert (np.diff(trace.times_s) > 0).all()
