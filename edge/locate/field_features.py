"""The features of a feeder's model: see csrc/locate/field_features.c."""

from dataclasses import dataclass
from typing import ClassVar

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Mask
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.signal.observation import SCATTER_ORDERS, Observations

MOST_WINDOWS: int = lib.HIFLOC_MOST_WINDOWS


@dataclass(frozen=True)
class FieldFeatures(ChangeFeatures):
    kind: ClassVar[str] = "field"
    orders: ClassVar[int] = SCATTER_ORDERS

    @property
    def change_width(self) -> int:
        """Of the first columns, which describe the mean change."""
        return super().width

    @property
    def width(self) -> int:
        return self.change_width + int(lib.HIFLOC_FIELD_COLUMNS)

    def __call__(self, seen: Observations) -> Floats:
        return self._columns(lib.hifloc_field_features, seen)

    @staticmethod
    def is_plain(samples: Floats) -> Mask:
        """Whether each is a steady arc on a whole conductor, which has finer clues of its own."""
        return samples[:, -1] > 0


@dataclass(frozen=True)
class SiteFeatures(FieldFeatures):
    """The default. Each order is weighed by the site's own noise."""

    kind: ClassVar[str] = "site"

    @property
    def width(self) -> int:
        return super().width + int(lib.HIFLOC_SITE_COLUMNS)

    def __call__(self, seen: Observations) -> Floats:
        return self._columns(lib.hifloc_site_features, seen)
