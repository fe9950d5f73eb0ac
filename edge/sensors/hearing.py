"""Weighs the sensors' answers against each place, and leaves out those that fit none."""

from collections.abc import Mapping
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.model import Card
from hifloc.edge.locate.sensor_model import Heard, Sensor, SensorModel, fuse, lag_terms
from hifloc.edge.locate.signatures import HARMONIC_ORDERS, HEAD_CHANNELS, Changes, Signatures
from hifloc.edge.sensors.pooling import Reading, pooled
from hifloc.edge.sensors.question import Question
from hifloc.edge.sensors.reading import Means, has_lost_voltage, head_means, sensor_means
from hifloc.edge.sensors.trace import Answer

_HOUSEHOLDS_PU = 6e-5  # by which they move a harmonic behind their own transformer, in a second
# Of the power of the load's moves. No two channels' means are of quite the same cycles.
_UNSHARED = 0.02
# A wire may break just off the path, at a bus that is on it; a loss of load may be chance.
_OFF_THE_PATH, _ON_A_LIVE_PATH = 0.003, 0.25
# Of probability. A change that only the sensors see may as well be two with each other's names.
_UNSEEN_CHANGE = 0.5
# Of the head's probability, that ranks before the sensors' place. Trying every pair is slow.
_SURPRISING_SHARE = 0.8
_SWAPPED_LOG_ODDS = 12.0  # sound pairs reach about 3, and swapped ones that mislead 20 or more
_MISFIT = "its signal fits no place on the feeder; check its phases, its bus and its clock"


class _Weighed(NamedTuple):
    """See `Heard` and `Trust`."""

    log_likelihoods: Floats | None = None
    misfit: float = 0.0
    differs: float = 0.0
    heads_differs: float = 0.0  # the same, without the sensors


def hear(
    card: Card,
    question: Question,
    earlier: list[Reading],
    believed: Floats | None,
    answers: Mapping[str, Answer | str],
) -> Heard:
    """`answers` holds each sensor's, or why there is none. `earlier` are of the same fault, and
    this one is added to them. `believed` are the head's own probabilities."""
    assert card.sensors
    read = {
        sensor: sensor_means(question, sensor, answer) if isinstance(answer, Answer) else answer
        for sensor in card.sensors.sensors
        if (answer := answers.get(sensor.bus)) is not None
    }
    sound = {sensor: each for sensor, each in read.items() if isinstance(each, Means)}
    earlier.append(Reading(question.faulted_s, head_means(question), sound))
    head, means = pooled(earlier, question.phase)
    signs = question.has_arc, question.has_lost_load
    heard, swapped = weigh(card, question.phase, head, means, *signs)[0], tuple[Sensor, ...]()
    if question.has_arc and believed is not None and _surprises(card.sensors, heard, believed):
        swapped = _swapped_pair(card.sensors, question.phase, head, means)
    if swapped:
        rest = {sensor: own for sensor, own in means.items() if sensor not in swapped}
        heard = weigh(card, question.phase, head, rest, *signs)[0]
    for one, other in permutations(swapped, 2):
        heard.left_out[one.bus] = (
            f"its signal and that of {other.bus} fit far better the other way round; check that "
            "they do not have each other's names"
        )
    heard.left_out.update({s.bus: why for s, why in read.items() if isinstance(why, str)})
    return heard


def _surprises(model: SensorModel, heard: Heard, believed: Floats) -> bool:
    best = fuse(believed, heard, model.trust(heard).weights).argmax()
    return heard.has_misfit or believed[believed > believed[best]].sum() > _SURPRISING_SHARE


def _swapped_pair(
    model: SensorModel, phase: int, head: Means, means: dict[Sensor, Means]
) -> tuple[Sensor, ...]:
    """Two with each other's names may still fit some place, and would name it with confidence."""
    live = {s: m for s, m in means.items() if not has_lost_voltage(m.level)}
    signatures = model.signatures[phase]

    def changes(*pair: Sensor) -> Changes:
        exchanged = dict(zip(pair, (live[each] for each in reversed(pair)), strict=True))
        return _changes(model, phase, head, live | exchanged)

    pairs = [
        (one, other)
        for one, other in combinations(live, 2)
        if (one.phases, one.is_low_voltage) == (other.phases, other.is_low_voltage)
    ]
    rough = {pair: signatures.rough_evidence(changes(*pair)) for pair in pairs}
    best = max(rough, key=rough.__getitem__, default=None)
    if not best or rough[best] < signatures.rough_evidence(changes()):
        return ()
    as_named, exchanged = (
        np.logaddexp.reduce(signatures.fit(changes(*pair)).log_likelihoods) for pair in ((), best)
    )
    return best if exchanged > as_named + _SWAPPED_LOG_ODDS else ()


def weigh(
    card: Card,
    phase: int,
    head: Means,
    means: dict[Sensor, Means],
    has_arc: bool,
    has_lost_load: bool,
) -> tuple[Heard, float]:
    """With the misfit of those that are used."""
    model = card.sensors
    assert model
    # Where the head's own voltage has gone, so has everyone's.
    lost = [s for s, m in means.items() if has_lost_voltage(m.level / head.level[list(m.phases)])]
    live = {s: m for s, m in means.items() if not has_lost_voltage(m.level) and s not in lost}
    is_broken, weighed = bool(lost) or has_lost_load, _Weighed()
    shares: Floats | float = 1.0
    for sensor in lost:
        shares = shares * (_on_path(card, phase, sensor) + _OFF_THE_PATH)
    if is_broken and (witnesses := [s for s, m in live.items() if phase in m.phases]):
        on_live = np.max([_on_path(card, phase, sensor) for sensor in witnesses], axis=0)
        shares = shares * (1 - (1 - _ON_A_LIVE_PATH) * on_live)

    used = dict(live)
    if has_arc and live:
        limit = (model.broken if is_broken else model.whole).misfit_limit
        weighed = _fit_or_drop(model, phase, head, used, limit)
    heard = Heard(
        tuple(sensor.bus for sensor in means if sensor in used or sensor in lost),
        tuple(sensor.bus for sensor in lost),
        is_broken,
        weighed.log_likelihoods,
        shares,
        {sensor.bus: _MISFIT for sensor in live if sensor not in used},
        has_misfit=len(used) < len(live)
        or weighed.differs > weighed.heads_differs + _UNSEEN_CHANGE,
        differs=weighed.differs,
    )
    return heard, weighed.misfit


def _on_path(card: Card, phase: int, sensor: Sensor) -> Floats:
    """Of each class, the share that lies between the head and the sensor."""
    assert card.feeder_map
    on_path, place = set[str](), sensor.place
    while place >= 0:
        on_path.update(card.feeder_map.places[place].buses)
        place = card.feeder_map.places[place].parent
    return np.array([len(on_path.intersection(c)) / len(c) for c in card.classes_on(phase)])


def _fit_or_drop(
    model: SensorModel, phase: int, head: Means, used: dict[Sensor, Means], limit: float
) -> _Weighed:
    """Takes from `used`, one at a time, the sensor without which the rest fit best."""
    signatures: Signatures = model.signatures[phase]
    alone = signatures.fit(_changes(model, phase, head, {}))

    def tried(means: dict[Sensor, Means]) -> _Weighed:
        changes = _changes(model, phase, head, means)
        fit, numbers = signatures.fit(changes), 2 * changes.change[HEAD_CHANNELS:].size
        both = np.array([fit.log_likelihoods, alone.log_likelihoods])
        misfit = (fit.misfit - alone.misfit) / max(numbers, 1)
        return _Weighed(both, misfit, fit.differs, alone.differs)

    weighed = tried(used)
    while not weighed.misfit <= limit:
        without = {s: tried({k: m for k, m in used.items() if k is not s}) for s in used}
        worst = min(without, key=lambda sensor: without[sensor].misfit)
        weighed = without[worst]
        del used[worst]
    return weighed if used else _Weighed()


def _changes(model: SensorModel, phase: int, head: Means, means: dict[Sensor, Means]) -> Changes:
    """The clocks are too poor to compare angles, so a sensor's lag is foreseen from the load."""
    crests = head.healthy[:, 0]
    lags_rad = lag_terms(crests) @ model.lag_weights
    channels, variances = (
        [np.arange(HEAD_CHANNELS)],
        [head.variance * np.ones(len(HARMONIC_ORDERS))],
    )
    both = [np.array([head.healthy, head.faulted])[..., 1:]]
    for sensor, own in means.items():
        rows = np.array([sensor.phases.index(each) for each in own.phases])
        channels.append(model.first_channels[sensor.bus] + rows)
        angles_rad = np.angle(crests[list(own.phases)]) + lags_rad[channels[-1] - HEAD_CHANNELS]
        turns = np.exp(1j * np.outer(angles_rad, HARMONIC_ORDERS))
        both.append(np.array([own.healthy, own.faulted])[..., 1:] * turns)
        households_v = sensor.is_low_voltage * _HOUSEHOLDS_PU * np.take(sensor.peaks_v, rows)
        variances.append(own.variance + households_v[:, None] ** 2 * np.ones(len(HARMONIC_ORDERS)))
    healthy, faulted = np.concatenate(both, axis=1)
    siemens = complex((head.faulted - head.healthy)[3 + phase, 0] / crests[phase])
    used = np.concatenate(channels)
    moves = model.load_moves[:, used[:, None], used] * np.square(head.wander_a)[:, None, None]
    variance = np.concatenate(variances) + _UNSHARED * moves.diagonal(axis1=1, axis2=2).real.T
    return Changes(used, faulted - healthy, healthy, variance, moves, siemens)
