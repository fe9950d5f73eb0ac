"""The outside of a model file: its checksum, and its metadata apart from its graph."""

import hashlib
from collections.abc import Iterator

# The file's checksum follows this mark, and is taken with zeros in its own place.
_SEAL_MARK, _DIGITS = b"hifloc-sha256:", 64
UNSEALED = _SEAL_MARK + b"0" * _DIGITS
_FINGERPRINT_DIGITS = 12
_METADATA_FIELD = 14  # of ONNX's ModelProto
_NUMBER, _SIZED = 0, 2  # the wire types that its fields have
_MOST_FIELDS = 1000  # a model has about ten


def _checksum(data: bytes, at: int) -> bytes:
    digest = hashlib.sha256(memoryview(data)[:at])
    digest.update(b"0" * _DIGITS)
    digest.update(memoryview(data)[at + _DIGITS :])
    return digest.hexdigest().encode()


def seal(unsealed: bytes) -> bytes:
    at = unsealed.rindex(UNSEALED) + len(_SEAL_MARK)
    return unsealed[:at] + _checksum(unsealed, at) + unsealed[at + _DIGITS :]


def fingerprint(data: bytes) -> str:
    """The start of an intact file's checksum, which tells one model from another."""
    at = data.rfind(_SEAL_MARK) + len(_SEAL_MARK)
    return data[at : at + _FINGERPRINT_DIGITS].decode()


def is_intact(data: bytes) -> bool:
    at = data.rfind(_SEAL_MARK) + len(_SEAL_MARK)
    return at >= len(_SEAL_MARK) and data[at : at + _DIGITS] == _checksum(data, at)


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise ValueError("a number has no end")


def _fields(data: memoryview) -> Iterator[tuple[int, memoryview, memoryview]]:
    """Of a protobuf message: each one's number, all its bytes, and its content."""
    start = 0
    for _ in range(_MOST_FIELDS):
        if start == len(data):
            return
        key, at = _varint(data, start)
        size, at = _varint(data, at)
        stop = at + size * (key & 7 == _SIZED)
        if key & 7 not in (_NUMBER, _SIZED) or stop > len(data):
            break
        yield key >> 3, data[start:stop], data[at:stop]
        start = stop
    raise ValueError("it is no whole ONNX model")


def take_apart(data: bytes) -> tuple[bytes, dict[str, memoryview]]:
    """The model without its metadata, of which onnxruntime would keep copies; and that."""
    rest, metadata = [], {}
    for number, whole, content in _fields(memoryview(data)):
        if number == _METADATA_FIELD:
            entry = {part: text for part, _, text in _fields(content)}
            metadata[str(entry.get(1, b""), "utf-8")] = entry.get(2, memoryview(b""))
        else:
            rest.append(whole)
    return b"".join(rest), metadata
