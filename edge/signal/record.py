"""Python's view of a structure that the kernel keeps."""

from typing import Any, Generic, TypeVar

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Phasors

Value = TypeVar("Value")
SET_SHAPE = lib.HIFLOC_CHANNELS, lib.HIFLOC_HARMONICS


class Field(Generic[Value]):
    """An attribute that lives in its owner's `record`, under the same name."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: Any, _kind: type | None = None) -> Value:
        value: Value = getattr(owner.record, self._name)
        return value

    def __set__(self, owner: Any, value: Value) -> None:
        setattr(owner.record, self._name, value)


def viewed(parts: Any, shape: tuple[int, ...] = SET_SHAPE) -> Phasors:
    """An array of (re, im) in a record. The view does not keep the record alive."""
    return np.ndarray(shape, np.complex64, ffi.buffer(parts))
