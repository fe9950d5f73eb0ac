import json
import pickle

import numpy as np
import onnx
import pytest

from hifloc import ModelError, load_model
from hifloc.edge.locate.model import BUNDLED_MODEL, FORMAT_VERSION
from support import atp_frames, named, watch


def without_card(data):
    model = onnx.load_from_string(data)
    del model.metadata_props[:]
    model.producer_name = "another"
    return model.SerializeToString()


def newer(data):
    model = onnx.load_from_string(data)
    model.metadata_props[0].value = json.dumps({"format_version": FORMAT_VERSION + 1})
    return model.SerializeToString()


def flipped(data):
    return data[:200_000] + bytes([data[200_000] ^ 1]) + data[200_001:]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "truncated"),
        (lambda data: data[:-95], "truncated"),
        (flipped, "checksum"),
        (lambda data: b"", "not a hifloc model"),
        (lambda data: pickle.dumps({"svm": 1}), "not a hifloc model"),
        (without_card, "not a hifloc model"),
        (newer, "upgrade hifloc"),
    ],
)
def test_a_bad_model_file_gets_a_clear_error(tmp_path, spoil, message):
    path = tmp_path / "bad.onnx"
    path.write_bytes(spoil(BUNDLED_MODEL.read_bytes()))
    with pytest.raises(ModelError, match=f"bad.onnx.*{message}"):
        load_model(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.onnx").open("wb") as stream:
        stream.truncate(10**10)
    with pytest.raises(ModelError, match="over 256 MB"):
        load_model(tmp_path / "huge.onnx")


def test_the_bundled_model_is_small_and_covers_the_benchmark(bundled):
    assert BUNDLED_MODEL.stat().st_size < 10_000_000
    assert bundled.training["sites"] == 244


@pytest.mark.parametrize(
    ("alter", "rate_hz", "reason"),
    [
        (lambda x: x * np.repeat([3, 1], 3), 20_000, "12.5 kV"),
        (lambda x: x, 20_000 * 5 / 6, "50 Hz"),
        (lambda x: x[:, [0, 2, 1, 3, 5, 4]], 20_000, "rotation"),
        (lambda x: x * np.repeat([1, 12], 3), 20_000, "unlike anything"),
    ],
)
def test_a_signal_unlike_the_training_is_not_located(data, bundled, alter, rate_hz, reason):
    (alarm,) = named(watch(alter(atp_frames("64")), rate_hz, bundled), "alarm")
    assert (alarm["bus"], alarm["candidates"]) == (None, [])
    assert reason in alarm["reason"]
