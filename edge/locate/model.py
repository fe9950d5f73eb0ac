"""The model file: one ONNX graph, with all else that the device needs in its metadata.

docs/model-file.md describes the format.
"""

import base64
import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import ModelError
from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.onnx_session import open_paged_session, open_session
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.locate.envelope import fingerprint, is_intact, take_apart
from hifloc.edge.locate.feeder_map import FeederMap, Place
from hifloc.edge.locate.field_features import FieldFeatures, SiteFeatures
from hifloc.edge.locate.impedances import Impedances
from hifloc.edge.locate.paper_features import PaperFeatures
from hifloc.edge.locate.sensor_model import SensorModel
from hifloc.edge.signal.kernel import floats_of

FORMAT_VERSION = 3
MAX_BYTES = 256_000_000
BUNDLED_MODEL = Path(__file__).parents[1] / "ieee123.onnx"
METADATA_KEY, SIGNATURES_KEY = "hifloc", "signatures"
FEATURES, EXPERT = "features", "expert"  # the graph's inputs
OUTPUTS = ["scores", "novelty"]

Features = ChangeFeatures | PaperFeatures


@dataclass(frozen=True, eq=False)
class Expert:
    """One SVM of the graph, with what makes probabilities of its scores."""

    phases: tuple[int, ...]
    classes: tuple[tuple[str, ...], ...]  # the buses of each; the first is its name
    temperature: float
    doubt: float  # the share of probability spread evenly, where evidence was thin
    novelty_limit: float
    # For reports: weights [class, term, column] that give each class's typical
    # `features.showable` columns, and the scatter [class, column] about them.
    typical: Floats
    scatter: Floats
    is_for_plain: bool | None = None  # see `FieldFeatures.is_plain`; None if it takes any fault

    def part(self, scores: int) -> Any:
        """As a `hifloc_part` with no places or buses, if its graph gives so many scores."""
        takes = {True: lib.HIFLOC_TAKES_PLAIN, False: lib.HIFLOC_TAKES_RESTLESS}
        fields = {
            "phases": sum(1 << phase for phase in self.phases),
            "takes": lib.HIFLOC_TAKES_ANY
            if self.is_for_plain is None
            else takes[self.is_for_plain],
            "classes": len(self.classes),
            "states": scores // len(self.classes),
            "temperature": self.temperature,
            "doubt": self.doubt,
            "novelty_limit": self.novelty_limit,
        }
        return ffi.new("hifloc_part *", fields)

    def believe(self, scores: Floats) -> tuple[Floats, Floats]:
        """From [fault, score]: probabilities [fault, class], and for each fault the probability
        that the feeder is not as modelled, which is 0 if none such was trained on."""
        probabilities, differs = np.empty((len(scores), len(self.classes))), np.empty(len(scores))
        outputs = (ffi.from_buffer("double[]", each) for each in (probabilities, differs))
        lib.hifloc_believe(self.part(scores.shape[1]), floats_of(scores), len(scores), *outputs)
        return probabilities, differs


def _packed(array: Floats) -> dict[str, Any]:
    """As JSON numbers, these would take a quarter of the time to load a model."""
    text = base64.b64encode(array.astype("<f4").tobytes()).decode()
    return {"shape": array.shape, "float32": text}


def _unpacked(stored: Any) -> Floats:
    if isinstance(stored, list):  # format 1
        return np.array(stored, float)
    return np.frombuffer(base64.b64decode(stored["float32"]), "<f4").reshape(stored["shape"])


@dataclass(frozen=True, eq=False)
class Card:
    """The metadata."""

    name: str
    frequency_hz: float
    peak_v: float  # phase to earth, at the head
    rotation: str
    features: Features
    experts: tuple[Expert, ...]
    list_mass: float  # the probability that a search list gathers
    feeder_map: FeederMap | None
    training: dict[str, Any]  # how it was trained, for people
    largest_load_a: float | None = None  # RMS, of the largest load on one phase
    sensors: SensorModel | None = None
    impedances: Impedances | None = None

    @cached_property
    def bus_indexes(self) -> dict[str, int]:
        """Every bus that can be named, numbered from 1 for SCADA, which takes no text."""
        buses = (bus for expert in self.experts for group in expert.classes for bus in group)
        return {bus: index for index, bus in enumerate(dict.fromkeys(buses), 1)}

    @cached_property
    def zones(self) -> dict[int, list[str | None]]:
        """Of each class, by phase."""
        zone_of = self.feeder_map.zone_of if self.feeder_map else lambda _: None
        return {phase: [zone_of(each[0]) for each in self.classes_on(phase)] for phase in range(3)}

    @cached_property
    def places(self) -> dict[int, list[int]]:
        """Of each class on the map, by phase."""
        find = self.feeder_map.find if self.feeder_map else lambda _: 0
        return {
            phase: [find(each[0]) or 0 for each in self.classes_on(phase)] for phase in range(3)
        }

    def classes_on(self, phase: int) -> tuple[tuple[str, ...], ...]:
        return next((each.classes for each in self.experts if phase in each.phases), ())

    def places_of_sensors(self, buses: Sequence[str]) -> list[int]:
        return (
            [each.place for each in self.sensors.sensors if each.bus in buses]
            if self.sensors
            else []
        )

    def expert_for(self, phase: int, samples: Floats) -> int:
        """For one fault's features [1, column], on a phase that it was trained on."""
        is_plain = bool(FieldFeatures.is_plain(samples)[0])
        return next(
            (
                k
                for k, each in enumerate(self.experts)
                if phase in each.phases and each.is_for_plain in (None, is_plain)
            )
        )

    def to_json(self) -> str:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        stored["features"]["kind"] = self.features.kind
        for expert in stored["experts"]:
            expert["typical"] = _packed(expert["typical"])
        if self.impedances:
            stored["impedances"] = {name: _packed(a) for name, a in vars(self.impedances).items()}
        if self.sensors:
            del stored["sensors"]["packed"]  # it has its own entry, which needs no parsing
        return json.dumps(stored, default=lambda array: array.tolist(), allow_nan=False)

    @staticmethod
    def from_json(stored: dict[str, Any], signatures: bytes) -> "Card":
        kinds: dict[str, type[Features]] = {
            kind.kind: kind for kind in (ChangeFeatures, FieldFeatures, SiteFeatures, PaperFeatures)
        }
        experts = tuple(
            Expert(
                tuple(e["phases"]), tuple(map(tuple, e["classes"])), float(e["temperature"]),
                float(e["doubt"]), float(e["novelty_limit"]), _unpacked(e["typical"]),
                np.array(e["scatter"], float), e.get("is_for_plain"),
            )
            for e in stored["experts"]
        )  # fmt: skip
        feeder_map = stored["feeder_map"] and FeederMap(
            tuple(
                Place(
                    tuple(p["buses"]),
                    p["parent"],
                    p["length_m"],
                    p["zone"],
                    p["xy"] and tuple(p["xy"]),
                    p.get("switch"),
                )
                for p in stored["feeder_map"]["places"]
            )
        )
        impedances = stored.get("impedances")
        return Card(
            name=stored["name"],
            frequency_hz=float(stored["frequency_hz"]),
            peak_v=float(stored["peak_v"]),
            rotation=stored["rotation"],
            features=kinds[stored["features"]["kind"]].from_json(stored["features"]),
            experts=experts,
            list_mass=float(stored["list_mass"]),
            feeder_map=feeder_map,
            training=stored["training"],
            largest_load_a=stored.get("largest_load_a"),
            sensors=stored.get("sensors") and SensorModel.from_json(stored["sensors"], signatures),
            impedances=impedances
            and Impedances(**{k: _unpacked(a) for k, a in impedances.items()}),
        )


class Model:
    """A trained locator. Get one from `load_model` or from training.

    `buses`, `sensors`, `training` and `save` are public.
    """

    def __init__(
        self, data: bytes, origin: str, with_sensors: bool = True, is_paged: bool = False
    ) -> None:
        self._data = data
        damaged = "is truncated or damaged; copy it again, or make it anew with `hifloc train`"
        foreign = "is not a hifloc model; make one with `hifloc train`"
        unreadable = ModelError(f"{origin}: {damaged if b'hifloc' in data[:64] else foreign}")
        try:
            graph, metadata = take_apart(data)
            stored = json.loads(bytes(metadata[METADATA_KEY]))
        except (ValueError, KeyError):
            raise unreadable from None
        try:
            if stored["format_version"] > FORMAT_VERSION:
                raise ModelError(
                    f"{origin}: has the newer model format {stored['format_version']}, and this "
                    f"hifloc reads up to {FORMAT_VERSION}; upgrade hifloc"
                )
            if not is_intact(data):
                raise ModelError(f"{origin}: fails its checksum: it {damaged}")
            self.fingerprint = fingerprint(data)
            if not with_sensors:
                stored["sensors"], metadata = None, {}
            self.card = Card.from_json(stored, bytes(metadata.get(SIGNATURES_KEY, b"")))
        except (ValueError, KeyError, TypeError):
            raise ModelError(f"{origin}: {damaged}") from None
        try:
            self._session = open_paged_session(graph) if is_paged else open_session(graph)
        except Exception:  # onnxruntime's errors share no base class
            raise unreadable from None

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes, str]]:
        return Model, (self._data, self.card.name)

    @property
    def buses(self) -> list[str]:
        """Every bus that it can name, alone or in a group."""
        return list(self.card.bus_indexes)

    @property
    def sensors(self) -> list[str]:
        """The buses whose voltage sensors it can use."""
        return [each.bus for each in self.card.sensors.sensors] if self.card.sensors else []

    @property
    def data(self) -> bytes:
        return self._data

    @property
    def training(self) -> dict[str, Any]:
        """How it was trained, with its held-out figures and warnings."""
        return deepcopy(self.card.training)

    def save(self, path: str | Path) -> None:
        with atomic_write(Path(path)) as stream:
            stream.write(self._data)

    def run(self, expert: int, features: Floats) -> tuple[Floats, Floats]:
        """Scores [fault, class] and novelty [fault]."""
        inputs = {FEATURES: np.asarray(features, np.float32), EXPERT: np.array(expert, np.int64)}
        scores, novelty = self._session.run(OUTPUTS, inputs)
        return scores, novelty


def _read(path: str | Path | None) -> tuple[bytes, str]:
    file = BUNDLED_MODEL if path is None else Path(path)
    try:
        with file.open("rb") as stream:
            if file.stat().st_size > MAX_BYTES or len(data := stream.read(MAX_BYTES)) == MAX_BYTES:
                raise ModelError(
                    f"{file}: is over {MAX_BYTES // 10**6} MB, so it is not a hifloc model; check "
                    "the path"
                )
    except OSError as error:
        raise ModelError(f"{file}: cannot be read ({error.strerror}); check the path") from None
    return data, str(file)


def load_model(path: str | Path | None = None) -> Model:
    """Without a path, the bundled model of the IEEE 123-node feeder."""
    return Model(*_read(path))


def load_to_run(path: Path | None, with_sensors: bool, is_paged: bool = False) -> Model:
    """For a service, which may hold many: it can locate, and cannot be saved."""
    model = Model(*_read(path), with_sensors, is_paged)
    model._data = b""
    return model
