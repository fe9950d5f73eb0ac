"""Challenges a model that seems to be another feeder's."""

from typing import Any

from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.locator import mismatch
from hifloc.edge.locate.model import Model
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.site import FeederSite

MODEL_DOUBT = "model_doubt"
_SAMPLED_BUSES = 20

Circuit = dict[str, Any]  # enough of a model to know its feeder again


def circuit_of(model: Model) -> Circuit:
    buses = model.buses
    sample = buses[:: -(-len(buses) // _SAMPLED_BUSES)]
    return {"name": model.card.name, "head": model.card.training.get("head_bus"), "buses": sample}


def is_of_another(known: Circuit, model: Model) -> bool:
    """A model of recordings has a few of its feeder's buses, and neither its name nor its head."""
    own = circuit_of(model)
    shared = sum(bus in model.card.bus_indexes for bus in known["buses"]) / len(known["buses"])
    if not own["head"]:
        return False
    is_renamed = known["head"] and (known["name"], known["head"]) != (own["name"], own["head"])
    return bool(is_renamed or shared < 0.5)


def _named(circuit: Circuit) -> str:
    return f"{circuit['name']}" + f" from bus {circuit['head']}" * bool(circuit["head"])


class ModelDoubt:
    """One feeder's. The journal keeps which circuit its last unchallenged model was for."""

    def __init__(self, loop: FeederLoop, feeder: str | None, announcer: Announcer) -> None:
        self.stands = False
        self._loop, self._feeder, self._announcer = loop, feeder, announcer
        self._model: Model | None = None  # that was judged
        self._of_circuit: str | None = None
        self._of_supply: str | None = None
        self._supply_fits = False

    def judge(self, feeder: FeederSite, can_see: bool) -> None:
        model, status = self._loop.model, self._announcer.dispatcher.status
        if model is not self._model and status.is_recalled:
            self._model, self._of_circuit, self._of_supply = model, None, None
            self._supply_fits = feeder.detector.is_three_wire  # where nothing is located
            if model:
                self._judge_circuit(model, status.own(self._feeder).circuit, feeder)
        if self._model and can_see and not self._supply_fits:
            self._judge_supply(self._model, feeder)
        self._tell()

    def _judge_circuit(self, model: Model, known: Circuit | None, feeder: FeederSite) -> None:
        if known and is_of_another(known, model):
            self._of_circuit = (
                f"the model is for {_named(circuit_of(model))}, and this feeder's last one was for "
                f"{_named(known)} or had other buses. Correct model.path and reload; or if the new "
                "model is right, run `hifloc reset`"
            )
            self._announcer.trouble(MODEL_DOUBT, self._of_circuit, self._feeder, again=True)
        elif feeder.model:  # the bundled one is only a stand-in
            self._announcer.dispatcher.keep_circuit(self._feeder, circuit_of(model))

    def _judge_supply(self, model: Model, feeder: FeederSite) -> None:
        relay = self._loop.relay
        phasors = relay.cycles.cycle(relay.cycles.count - 1).phasors
        why = mismatch(model.card, phasors, relay.state.frequency_hz)
        message = why and f"{why}, so faults are not located; check model.path and the channels"
        if message and not feeder.model:
            self._announcer.note(MODEL_DOUBT, message, feeder=self._feeder)
            message = None
        self._of_supply, self._supply_fits = message, message is None

    def accept(self) -> None:
        """On a person's word."""
        if self._model and self._of_circuit:
            self._announcer.dispatcher.keep_circuit(self._feeder, circuit_of(self._model))
            self._of_circuit = None
            self._tell()

    def _tell(self) -> None:
        self.stands = bool(doubt := self._of_circuit or self._of_supply)
        self._announcer.trouble(MODEL_DOUBT, doubt, self._feeder, "the model is no longer in doubt")
