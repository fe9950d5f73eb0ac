"""The rows of a file that SQLite will not read, taken from its pages one by one.

Python's SQLite has no recovery. This trusts neither the header, the schema nor the trees, so damage
costs only the rows that lie on it. The layout is that of SQLite's "Database File Format".
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from hifloc.edge.service.journal.rows import Row

PAGE_BYTES = 4096
_TABLE_LEAF, _POINTERS_AT = 13, 8
_MOST_LOCAL, _LEAST_LOCAL = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23
_MOST_ROW_BYTES = 16_000_000  # many times what twenty feeders' alarms take
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # by serial type; from 12 up it is text
_NULL, _ONE = 0, 9


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where the next thing starts."""
    value = 0
    for k in range(at, at + 8):
        value = value << 7 | data[k] & 0x7F
        if data[k] < 0x80:
            return value, k + 1
    return value << 8 | data[at + 8], at + 9


def _page(stream: BinaryIO, number: int) -> bytes:
    try:
        stream.seek((number - 1) * PAGE_BYTES)
        return stream.read(PAGE_BYTES)
    except OSError:  # a bad block
        return b""


def _payload(stream: BinaryIO, page: bytes, at: int) -> bytes:
    size, at = _varint(page, at)
    at = _varint(page, at)[1]
    if size <= _MOST_LOCAL:
        return page[at : at + size]
    local = _LEAST_LOCAL + (size - _LEAST_LOCAL) % (PAGE_BYTES - 4)
    local = local if local <= _MOST_LOCAL else _LEAST_LOCAL
    data, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
    while len(data) < size <= _MOST_ROW_BYTES and (more := _page(stream, int.from_bytes(link)))[4:]:
        link = more[:4]
        data += more[4:]
    return bytes(data[:size])


def _values(record: bytes) -> Row:
    end, at = _varint(record, 0)
    values, start = list[bytes | int | None](), end
    while at < end:
        kind, at = _varint(record, at)
        is_text = kind >= len(_INTEGER_BYTES)
        stop = start + ((kind - 12) // 2 if is_text else _INTEGER_BYTES[kind])
        number = None if kind == _NULL or is_text else int.from_bytes(record[start:stop])
        values.append(record[start:stop] if is_text else 1 if kind == _ONE else number)
        start = stop
    return values


def _cells(stream: BinaryIO, pages: int) -> Iterator[tuple[int, int, int]]:
    """Each row's id, its page and its place there."""
    for number in range(2, pages + 1):  # the first has the schema
        page = _page(stream, number)
        if len(page) == PAGE_BYTES and page[0] == _TABLE_LEAF:
            for k in range(_POINTERS_AT, _POINTERS_AT + 2 * int.from_bytes(page[3:5]), 2):
                with suppress(IndexError):
                    at = page[k] << 8 | page[k + 1]
                    yield _varint(page, _varint(page, at)[1])[0], number, at


def salvage(path: Path, newest_first: bool = False) -> Iterator[Row]:
    """Of every table, in the order of their ids. Any may be damaged, or an old copy of another."""
    with path.open("rb", buffering=0) as stream:
        for _, number, at in sorted(
            {*_cells(stream, path.stat().st_size // PAGE_BYTES)}, reverse=newest_first
        ):
            with suppress(IndexError):
                yield _values(_payload(stream, _page(stream, number), at))
