"""Where sensors help most, estimated from the feeder's tree without training.

A sensor tells where a fault leaves the path between it and the head. Two places are told apart by
the impedance of such paths that lies between them, and by what the head sees of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.signatures import HARMONIC_ORDERS
from hifloc.train.fit.grouping import group_sites
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.taps import MOST_SENSORS, Tap, Wiring

# What can be resolved. These were set by the field benchmark on IEEE 123, ckt5 and J1.
_HEAD_TRANSFER, _HEAD_SHARE = 0.03, 0.12  # of its harmonics' transfers: at least, and of their size
_HEAD_LAG_RAD = 0.012
_SENSOR_OHM_PER_KV, _SENSOR_SHARE = 0.004, 0.02  # of a path: for noise, and for its lines' errors
_LISTED_SIGMAS = 1.9  # a place that is nearer than this is likely to be on the list
_OTHER_PHASE = 0.5  # of a path's impedance, by which it couples to a phase that a sensor lacks


class Choice(NamedTuple):
    tap: Tap
    search_m: float  # estimated, with it and all before it


@dataclass(frozen=True)
class _Phase:
    """Arrays are by class."""

    places: Integers  # the most central of each
    forks: Integers  # [class, class]: the place at which their paths part
    lengths_m: Floats
    shares: Floats  # of all the feeder's sites
    head_squares: Floats  # [class, class]: how far apart the head sees them, in sigmas squared


class Placement:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder, places = feeder, feeder.map.places
        self._parents = [place.parent for place in places]
        self._wiring = Wiring(feeder.circuit, feeder.topology, feeder.sites)
        self._from_head_ohm = np.zeros(len(places))
        for place, line in sorted(feeder.topology.spans.items()):
            self._from_head_ohm[place] = np.abs(line.impedance_ohm.diagonal()).mean()
        for place, parent in list(enumerate(self._parents))[1:]:
            self._from_head_ohm[place] += self._from_head_ohm[parent]
        response = feeder.nominal_response()
        self._source_ohm = float(np.abs(response.impedance_ohm[0, :, 0]).min())
        self._noise_ohm = _SENSOR_OHM_PER_KV * feeder.site_peaks_v.mean() / 1e3
        transfers = response.transfer[0][:, 3:, HARMONIC_ORDERS - 1].reshape(len(feeder.sites), -1)
        self._phases = {
            phase: self._phase(
                classes,
                transfers,
                np.angle(response.open_v[0, :, 0] / response.healthy[0, phase, 0]),
            )
            for phase, classes in enumerate(group_sites(feeder))
            if classes
        }

    def _forks_from(self, place: int) -> Integers:
        """For each place, where it leaves the path to this one."""
        forks = [-1] * len(self._parents)
        while place >= 0:
            forks[place], place = place, self._parents[place]
        for each, parent in enumerate(self._parents):
            forks[each] = forks[parent] if forks[each] < 0 else each
        return np.array(forks)

    def _phase(self, classes: list[Integers], transfers: Floats, lags_rad: Floats) -> _Phase:
        feeder, central = self._feeder, [own[0] for own in classes]
        places = np.array([feeder.sites[site].place for site in central])
        spread = np.hypot(_HEAD_TRANSFER, _HEAD_SHARE * np.abs(transfers[central]).mean(axis=0))
        seen = np.ascontiguousarray(transfers[central] / spread).view(float)
        seen = np.column_stack([seen, lags_rad[central] / _HEAD_LAG_RAD])
        return _Phase(
            places,
            np.array([self._forks_from(place)[places] for place in places]),
            np.array(
                [
                    sum(feeder.map.places[feeder.sites[k].place].length_m for k in own)
                    for own in classes
                ]
            ),
            np.array([len(own) for own in classes]) / len(feeder.sites),
            cdist(seen, seen, "sqeuclidean"),
        )

    def _watched_ohm(self, tap: Tap) -> Floats:
        """[phase, place]: how much of the path to each lies on this sensor's."""
        couplings = [1.0 if phase in tap.phases else _OTHER_PHASE for phase in range(3)]
        return np.outer(couplings, self._from_head_ohm[self._forks_from(tap.place)])

    def _search_m(self, watched_ohm: Floats) -> float:
        search_m = 0.0
        for phase, own in self._phases.items():
            ohm = watched_ohm[phase, own.places]
            between_ohm = ohm + ohm[:, None] - 2 * watched_ohm[phase, own.forks]
            path_ohm = self._source_ohm + (ohm + ohm[:, None]) / 2
            squares = between_ohm**2 / (self._noise_ohm**2 + (_SENSOR_SHARE * path_ohm) ** 2)
            is_listed = ndtr(_LISTED_SIGMAS - np.sqrt(own.head_squares + squares))
            search_m += float(own.shares @ is_listed @ own.lengths_m)
        return search_m

    @property
    def alone_m(self) -> float:
        return self._search_m(np.zeros((3, len(self._parents))))

    def _ends(self) -> list[str]:
        """Of the lines, and of each number of phases: a sensor nearer the head only sees less."""
        counts = np.bincount(
            [site.place for site in self._feeder.sites], minlength=len(self._parents)
        )
        goes_on = {parent for k, parent in enumerate(self._parents) if counts[k] >= counts[parent]}
        return [
            p.buses[0]
            for k, p in enumerate(self._feeder.map.places)
            if k and counts[k] and k not in goes_on
        ]

    def choose(
        self, count: int, among: Sequence[str] = (), placed: Sequence[str] = ()
    ) -> list[Choice]:
        """Those `placed` already, and then the best next one, `count` times."""
        first = self._feeder.with_sensors(placed).taps
        taps = {tap.bus: tap for tap in map(self._wiring.tap_at, among or self._ends())}
        free = {bus: tap for bus, tap in taps.items() if tap not in first}
        if not 1 <= count <= (most := min(MOST_SENSORS - len(first), len(free))):
            raise HiflocError(f"cannot place {count} sensors; there is room for 1 to {most}")
        reach = {tap.bus: self._watched_ohm(tap) for tap in (*first, *free.values())}
        watched, choices = np.zeros((3, len(self._parents))), []
        for number in range(len(first) + count):
            tried = first[number : number + 1] or free.values()
            choices.append(
                min(
                    (
                        Choice(tap, self._search_m(np.maximum(watched, reach[tap.bus])))
                        for tap in tried
                    ),
                    key=lambda choice: choice.search_m,
                )
            )
            free.pop(choices[-1].tap.bus, None)
            watched = np.maximum(watched, reach[choices[-1].tap.bus])
        return choices
