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
from hifloc.edge.locate.model import Model, load_model
from hifloc.edge.monitor import Monitor
from hifloc.edge.signal.piecewise import PiecewiseFit, add_noise, fit_piecewise, lower_half
from hifloc.hil.replay import read_recording, replay

if TYPE_CHECKING:
    from hifloc._training import train_from_feeder as train_from_feeder
    from hifloc._training import train_from_recordings as train_from_recordings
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

# These need the [train] extra, so they are imported on first use.
_TRAINING = {
    "PiecewiseFeatures": "hifloc.train.fit.transformer",
    "Recipe": "hifloc.train.fit.recipe",
    "train_from_feeder": "hifloc._training",
    "train_from_recordings": "hifloc._training",
}


def __getattr__(name: str) -> Any:
    if name not in _TRAINING:
        raise AttributeError(f"module 'hifloc' has no attribute {name!r}")
    return getattr(import_module(_TRAINING[name]), name)
