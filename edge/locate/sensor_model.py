"""What a model knows of its line sensors, and how their word is weighed with the head's."""

import base64
import io
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.locate.signatures import HEAD_CHANNELS, Signatures, load_moves

# That sensors which agree with each other are all wrong, as when two have each other's names.
_MISLED = 0.005
_MISLED_BESIDE_A_MISFIT = 0.3  # of two such, one is often found out and the other not
_LEAST_PROBABILITY = 1e-9
_MOST_STEPS = 55  # factors are stored in bytes, each with its own step; fewer steps pack smaller


@dataclass(frozen=True)
class Sensor:
    bus: str
    place: int  # on the feeder's map
    phases: tuple[int, ...]
    peaks_v: tuple[float, ...]  # as modelled, of each of those
    angles_rad: tuple[float, ...]
    is_low_voltage: bool


class Trust(NamedTuple):
    """Calibrated for one kind of fault."""

    # Of the log of the head's own probabilities, of the likelihood on every channel, and of that
    # on the head's channels, which the first has counted already.
    weights: tuple[float, ...]
    misfit_limit: float  # chi-square, per number that the sensors add
    list_mass: float


@dataclass(frozen=True)
class Heard:
    """What the sensors said of one fault. Arrays are by the classes of its phase."""

    used: tuple[str, ...] = ()
    without_voltage: tuple[str, ...] = ()
    is_broken: bool = False
    log_likelihoods: Floats | None = None  # [every channel, or the head's; class]
    shares: Floats | float = 1.0  # of each class, that agrees with which sensors have voltage
    left_out: dict[str, str] = field(default_factory=dict)  # and why
    has_misfit: bool = False  # a sensor that seemed sound contradicted the rest, or the head
    differs: float = 0.0  # by their word, the probability that the feeder is not as modelled


@dataclass(frozen=True, eq=False)
class SensorModel:
    sensors: tuple[Sensor, ...]
    lag_weights: Floats  # [term of `lag_terms`, sensors' channel]: its angle, less the head's
    whole: Trust
    broken: Trust
    packed: bytes  # the signatures in base64, unpacked only when a sensor answers

    @cached_property
    def first_channels(self) -> dict[str, int]:
        counts = np.cumsum([HEAD_CHANNELS, *(len(each.phases) for each in self.sensors)])
        return dict(zip((each.bus for each in self.sensors), counts.tolist(), strict=False))

    def find(self, bus: str) -> Sensor | None:
        return next((each for each in self.sensors if each.bus.casefold() == bus.casefold()), None)

    def trust(self, heard: Heard) -> Trust:
        return self.broken if heard.is_broken else self.whole

    def list_mass(self, heard: Heard, heads_mass: float) -> float:
        """Beside a misfit the rest may be misled, so the list must hold by the head's word too."""
        for_the_head = 1 - _MISLED_BESIDE_A_MISFIT * (1 - heads_mass)
        return max(self.trust(heard).list_mass, for_the_head * heard.has_misfit)

    @cached_property
    def signatures(self) -> dict[int, Signatures]:
        """By phase."""
        stored = np.load(io.BytesIO(base64.b64decode(self.packed)), allow_pickle=False)
        unpacked = {}
        for phase in (k for k in range(3) if f"{k}means" in stored):
            own = {name[1:]: stored[name] for name in stored if name[0] == str(phase)}
            parts = own.pop("factors") * own.pop("steps")
            own["rest"] = own["rest"].astype(np.float32) ** 2
            if own["means"].dtype == np.float16:  # format 2 has them whole
                own["means"] = own["means"].astype(np.float32).view(np.complex64)
            own.setdefault("is_changed", np.zeros(len(own["log_shares"]), bool))  # format 2
            unpacked[phase] = Signatures(**own, factors=parts[0] + np.complex64(1j) * parts[1])
        return unpacked

    @cached_property
    def load_moves(self) -> Phasors:
        return load_moves(self.signatures)

    @staticmethod
    def from_json(stored: dict[str, Any], packed: bytes) -> "SensorModel":
        fields: list[dict[str, Any]] = [
            {name: tuple(each) if isinstance(each, list) else each for name, each in own.items()}
            for own in stored["sensors"]
        ]
        return SensorModel(
            tuple(Sensor(**own) for own in fields),
            np.array(stored["lag_weights"], float),
            Trust(*stored["whole"]),
            Trust(*stored["broken"]),
            packed,
        )


def pack(signatures: dict[int, Signatures]) -> bytes:
    arrays: dict[str, Any] = {}
    for phase, own in signatures.items():
        parts = np.array([own.factors.real, own.factors.imag], np.float32)
        steps = np.abs(parts).max(axis=(0, 4, 5), keepdims=True) / _MOST_STEPS + 1e-12
        small = {"factors": np.round(parts / steps).astype(np.int8), "steps": steps}
        small["means"] = own.means.astype(np.complex64).view(np.float32).astype(np.float16)
        small["rest"] = np.sqrt(own.rest).astype(np.float16)
        arrays |= {f"{phase}{name}": each for name, each in (own._asdict() | small).items()}
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return base64.b64encode(stream.getvalue())


def lag_terms(fundamentals: Phasors) -> Floats:
    """Of the head's [..., channel]. A sensor's voltage lags the head's by what the feeder draws."""
    siemens = fundamentals[..., 3:HEAD_CHANNELS] / fundamentals[..., :3]
    return np.concatenate([siemens.real, siemens.imag, np.ones_like(siemens.real[..., :1])], -1)


def fuse(probabilities: Floats, heard: Heard, weights: tuple[float, ...]) -> Floats:
    """The head's own probabilities [class], after the sensors' word."""
    before, odds = probabilities, np.ones_like(probabilities) * heard.shares
    if heard.log_likelihoods is not None:
        before = (probabilities + _LEAST_PROBABILITY) ** weights[0]
        logs = np.array(weights[1:]) @ heard.log_likelihoods
        odds *= np.exp(logs - logs.max())
    # Where the sensors point to what the head rules out, neither is believed outright.
    after: Floats = before / before.sum() * odds / odds.mean() + _MISLED * probabilities
    doubt = _MISLED_BESIDE_A_MISFIT * heard.has_misfit
    fused: Floats = (1 - doubt) * after / after.sum() + doubt * probabilities
    return fused
