"""Sparse LDL^T of many complex symmetric matrices of one pattern, all at once.

Training needs the diagonal of the inverse for thousands of conditions at every harmonic.
SciPy would take them one matrix and one column at a time; here each step of the
elimination is one array operation across the batch.
"""

import heapq
from collections.abc import Iterable

import numpy as np

from hifloc.edge.base.arrays import Integers, Phasors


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
        # (pivot, nodes still joined to it, their slots in its column, their slots among themselves)
        self._steps: list[tuple[int, Integers, Integers, Integers]] = []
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
            if rest:
                line = np.array([self.slot(pivot, node) for node in rest])
                block = np.array([[self.slot(a, b) for b in rest] for a in rest])
                self._steps.append((pivot, np.array(rest), line, block))

    @property
    def slots(self) -> int:
        return len(self._slots)

    def slot(self, row: int, column: int) -> int:
        return self._slots.setdefault((min(row, column), max(row, column)), len(self._slots))

    def factor(self, entries: Phasors) -> None:
        """In place, on entries [slot, batch]."""
        for pivot, _, line, block in self._steps:
            column = entries[line]
            scaled = column / entries[pivot]
            entries[block] -= scaled[:, None] * column
            entries[line] = scaled

    def solve(self, factors: Phasors, sides: Phasors) -> None:
        """In place, on right-hand sides [node, side, batch]."""
        for pivot, rest, line, _ in self._steps:
            if sides[pivot].any():
                sides[rest] -= factors[line][:, None] * sides[pivot]
        sides /= factors[: self.size, None]
        for pivot, rest, line, _ in reversed(self._steps):
            for node, slot in zip(rest, line, strict=True):
                sides[pivot] -= factors[slot] * sides[node]

    def selected_inverse(self, factors: Phasors) -> Phasors:
        """The inverse's entries [slot, batch], by Takahashi's recurrence."""
        inverse = np.empty_like(factors)
        inverse[: self.size] = 1 / factors[: self.size]
        for pivot, _, line, block in reversed(self._steps):
            scaled = factors[line]
            column = -(inverse[block] * scaled).sum(axis=1)
            inverse[line] = column
            inverse[pivot] -= (scaled * column).sum(axis=0)
        return inverse
