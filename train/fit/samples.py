"""Simulated faults to features, shared out among the experts that will learn from them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.locate.model import Features
from hifloc.train.fit.mapped_svm import to_fixed_point
from hifloc.train.fit.projections import Whitener
from hifloc.train.network.changes import UNCHANGED
from hifloc.train.simulate.fault_set import FaultSet

# Kinds of fault. Under BROKEN is each kind of current, on the model itself and in the field. Over
# it is each kind of change to the feeder.
BROKEN = 6
_ROWS_IN_CACHE = 1024


class Share(NamedTuple):
    """The faults that one expert takes."""

    phase: int
    is_plain: bool | None


class Samples(NamedTuple):
    columns: Floats
    sites: Integers
    kinds: Integers


@dataclass(frozen=True)
class Measure:
    """Runs where the faults are simulated, since their features are smaller than they are."""

    features: Features
    shares: list[Share]
    views: int = 1  # of each fault, each through other sensors
    whiteners: dict[Share, Whitener] | None = None  # after which half the digits are enough

    def __call__(self, faults: FaultSet, rng: np.random.Generator) -> dict[Share, Samples]:
        rows = np.tile(np.arange(len(faults)), self.views)
        parts = np.array_split(rows, -(-len(rows) // _ROWS_IN_CACHE))
        return gather(self._measure(faults.take(part), rng) for part in parts)

    def _measure(self, faults: FaultSet, rng: np.random.Generator) -> dict[Share, Samples]:
        columns = self.features(faults.observe(rng))
        is_other = faults.is_broken | (faults.change_kind != UNCHANGED)
        kinds = np.where(
            is_other, BROKEN + faults.change_kind, 2 * faults.current_kind + faults.is_field
        )
        measured = {}
        for share in self.shares:
            is_own = faults.phase == share.phase
            if share.is_plain is not None:
                is_own &= FieldFeatures.is_plain(columns) == share.is_plain
            own = columns[is_own]
            if self.whiteners:
                own = to_fixed_point(self.whiteners[share].transform(own))
            measured[share] = Samples(own, faults.site[is_own], kinds[is_own])
        return measured


def gather(batches: Iterable[dict[Share, Samples]]) -> dict[Share, Samples]:
    """Each array grows in place, so that the whole is never held twice."""
    stores: dict[Share, list[bytearray]] = defaultdict(
        lambda: [bytearray() for _ in Samples._fields]
    )
    last: dict[Share, Samples] = {}
    for batch in batches:
        last |= batch
        for share, samples in batch.items():
            for store, part in zip(stores[share], samples, strict=True):
                store += part.tobytes()
    return {
        share: Samples(
            *(
                np.frombuffer(store, like.dtype).reshape(-1, *like.shape[1:])
                for store, like in zip(stores[share], samples, strict=True)
            )
        )
        for share, samples in last.items()
    }
