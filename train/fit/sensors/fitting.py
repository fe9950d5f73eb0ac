"""Adds line sensors to a feeder's model. Its locator for the head alone stays as it is."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.locate.model import Card, Model
from hifloc.edge.locate.sensor_model import Sensor, SensorModel, pack
from hifloc.train.fit.sensors.signatures import fit_signatures
from hifloc.train.fit.sensors.trust import UNCALIBRATED, Case, Hearing, score_cases, with_trust
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_set import FaultSet
from hifloc.train.simulate.training_set import simulate_sets

_SIGNATURES, _CALIBRATION, _TEST = 10, 11, 12  # streams of random numbers, after the head's
# For each, the head's training faults that it is one of, and its least and most.
_CONDITIONS, _CALIBRATION_FAULTS, _TEST_FAULTS = (
    (300, 330, 3300),
    (400, 400, 4000),
    (2000, 100, 1000),
)


def check_fits(card: Card, feeder: Feeder) -> None:
    if not isinstance(card.features, FieldFeatures) or card.feeder_map is None:
        raise HiflocError(
            "sensors need a model that was trained from a feeder by this hifloc, with the default "
            "features; train one"
        )
    feeder.check_is_that_of(card.feeder_map)


def fit_sensors(
    model: Model, feeder: Feeder, seed: int, workers: Workers, sealed: Callable[[Card], Model]
) -> Card:
    """`feeder` has the sensors, and `sealed` gives the model under another card."""
    card, faults = model.card, model.card.training["faults"]
    conditions, calibrated, tested = (
        int(np.clip(faults // one_of, least, most))
        for one_of, least, most in (_CONDITIONS, _CALIBRATION_FAULTS, _TEST_FAULTS)
    )
    groups = [
        [
            np.unique([feeder.find_site(bus, phase) for bus in buses])
            for buses in card.classes_on(phase)
        ]
        for phase in range(3)
    ]
    with threadpool_limits(1):
        signatures, lag_weights = fit_signatures(
            feeder, groups, conditions, (seed, _SIGNATURES), workers
        )
    part = SensorModel(_sensors(feeder), lag_weights, UNCALIBRATED, UNCALIBRATED, pack(signatures))
    card = replace(card, sensors=part)

    def heard(count: int, hearing: Hearing, stream: int, label: str) -> tuple[list[Case], int]:
        keep, is_varied = _Counted(hearing), stream == _CALIBRATION
        parts = list(
            simulate_sets(
                feeder,
                count,
                card.features.orders,
                keep,
                (seed, stream),
                workers,
                label,
                has_breaks=is_varied,
                has_changes=is_varied,
            )
        )
        return [case for own, _ in parts for case in own], sum(size for _, size in parts)

    cases = heard(calibrated, Hearing(sealed(card)), _CALIBRATION, "calibrating the sensors")[0]
    card = with_trust(card, feeder, cases)
    test = heard(tested, Hearing(sealed(card), 1.0), _TEST, "testing the sensors")
    about: dict[str, Any] = {
        "sensors": [tap.bus for tap in feeder.taps],
        "held_out_with_sensors": score_cases(card, feeder, *test),
    }
    return replace(card, training=card.training | about)


class _Counted:
    def __init__(self, hearing: Hearing) -> None:
        self._hearing = hearing

    def __call__(self, faults: FaultSet, rng: np.random.Generator) -> tuple[list[Case], int]:
        return self._hearing(faults, rng), len(faults)


def _sensors(feeder: Feeder) -> tuple[Sensor, ...]:
    return tuple(
        Sensor(
            tap.bus,
            tap.place,
            tap.phases,
            tuple(np.abs(crests_v).round(2).tolist()),
            tuple(np.angle(crests_v).round(4).tolist()),
            tap.is_low_voltage,
        )
        for tap in feeder.taps
        for crests_v in [feeder.circuit.voltages_v[list(tap.nodes)]]
    )
