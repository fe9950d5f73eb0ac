"""Sparse LDL^T of many complex symmetric matrices of one pattern, all at once.

Training needs the diagonal of the inverse for thousands of conditions at every harmonic.
SciPy would take them one matrix and one column at a time; csrc/train/sparse.c takes the batch
at each step.
"""

import heapq
from collections.abc import Iterable
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Phasors


class Elimination:
    """An elimination order, and a slot for each entry. Slot k < size is diagonal entry k."""

    def __init__(self, size: int, pairs: Iterable[tuple[int, int]]) -> None:
        self.size = size
        self._slots = {(k, k): k for k in range(size)}
        neighbours: list[set[int]] = [set() for _ in range(size)]
        for row, column in pairs:
            if row != column:
                neighbours[row].add(column)
                neighbours[column].add(row)
        starts, steps = [], list[int]()  # as a `hifloc_pattern` has them
        done: set[int] = set()
        queue = sorted((len(joined), node) for node, joined in enumerate(neighbours))
        while queue:  # least degree first, which adds next to no fill on a feeder
            degree, pivot = heapq.heappop(queue)
            if pivot in done or degree != len(neighbours[pivot]):
                continue
            done.add(pivot)
            rest = sorted(neighbours[pivot])
            for node in rest:
                neighbours[node] = (neighbours[node] | set(rest)) - {node, pivot}
                heapq.heappush(queue, (len(neighbours[node]), node))
            column_slots = [self.slot(pivot, node) for node in rest]
            starts.append(len(steps))
            steps += [pivot, len(rest), *rest, *column_slots]
            steps += [self.slot(a, b) for a in rest for b in rest]
        self._starts, self._steps = np.array(starts, np.int32), np.array(steps, np.int32)

    @property
    def slots(self) -> int:
        return len(self._slots)

    def slot(self, row: int, column: int) -> int:
        return self._slots.setdefault((min(row, column), max(row, column)), len(self._slots))

    def _pattern(self) -> Any:
        arrays = (ffi.from_buffer("int32_t[]", each) for each in (self._starts, self._steps))
        return ffi.new("hifloc_pattern *", (self.size, *arrays))

    def factor(self, entries: Phasors) -> None:
        """In place, on entries [slot, batch]."""
        batch = entries.shape[1]
        lib.hifloc_sparse_factor(self._pattern(), _parts(entries, self.slots, batch), batch)

    def solve(self, factors: Phasors, sides: Phasors) -> None:
        """In place, on right-hand sides [node, side, batch]."""
        _, count, batch = sides.shape
        known = _parts(np.ascontiguousarray(factors), self.slots, batch)
        unknown = _parts(sides, self.size, count, batch)
        lib.hifloc_sparse_solve(self._pattern(), known, batch, unknown, count)

    def selected_inverse(self, factors: Phasors) -> Phasors:
        """The inverse's entries [slot, batch]."""
        inverse, batch = np.empty_like(factors), factors.shape[1]
        known, unknown = (_parts(each, self.slots, batch) for each in (factors, inverse))
        lib.hifloc_sparse_inverse(self._pattern(), known, batch, unknown)
        return inverse


def _parts(values: Phasors, *shape: int) -> Any:
    if values.shape != shape or values.dtype != complex:
        raise ValueError(f"values are {values.dtype} {values.shape}, not complex {shape}")
    return ffi.from_buffer("double[]", values)
