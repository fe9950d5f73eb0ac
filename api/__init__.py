"""hifloc finds high-impedance faults from the head of a feeder, and says where they are.

The names here are the public API (docs/python.md). Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hifloc.edge.base.errors import (
    EmptySegmentError,
    FeederError,
    FitError,
    HiflocError,
    ModelError,
    RecordingError,
    SingularFitError,
)

if TYPE_CHECKING:
    from hifloc._training import train_from_feeder as train_from_feeder
    from hifloc._training import train_from_recordings as train_from_recordings
    from hifloc.edge.locate.model import Model, load_model
    from hifloc.edge.monitor import Monitor
    from hifloc.edge.signal.piecewise import PiecewiseFit, add_noise, fit_piecewise, lower_half
    from hifloc.hil.replay import read_recording, replay
    from hifloc.train.fit.recipe import Recipe as Recipe
    from hifloc.train.fit.transformer import PiecewiseFeatures as PiecewiseFeatures

__all__ = [
    "EmptySegmentError",
    "FeederError",
    "FitError",
    "HiflocError",
    "Model",
    "ModelError",
    "Monitor",
    "PiecewiseFit",
    "RecordingError",
    "SingularFitError",
    "add_noise",
    "fit_piecewise",
    "load_model",
    "lower_half",
    "read_recording",
    "replay",
]

# Imported on first use, so that the service starts soon. The last three need the [train] extra.
_NAMES_IN = {
    "hifloc.edge.locate.model": ("Model", "load_model"),
    "hifloc.edge.monitor": ("Monitor",),
    "hifloc.edge.signal.piecewise": ("PiecewiseFit", "add_noise", "fit_piecewise", "lower_half"),
    "hifloc.hil.replay": ("read_recording", "replay"),
    "hifloc.train.fit.transformer": ("PiecewiseFeatures",),
    "hifloc.train.fit.recipe": ("Recipe",),
    "hifloc._training": ("train_from_feeder", "train_from_recordings"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'hifloc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
