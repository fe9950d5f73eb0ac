"""Groups the sites of a large feeder that one sensor cannot tell apart."""

import numpy as np
from scipy.sparse import lil_array
from sklearn.cluster import AgglomerativeClustering

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.network.feeder import Feeder

MOST_CLASSES = 128  # on each phase
_TELLING_ORDERS = [2, 4, 6]  # positions of the 3rd, 5th and 7th


def _signatures(feeder: Feeder) -> Floats:
    """How each site looks from the head, in rough units of what can be resolved."""
    response = feeder.nominal_response()
    transfer = response.transfer[0][:, 3:, _TELLING_ORDERS].reshape(len(feeder.sites), -1)
    arc_ohm = np.abs(response.open_v[0, :, :1]) / 50
    parts = np.hstack([transfer / 0.02, response.impedance_ohm[0, :, :1] / arc_ohm / 0.002])
    return np.hstack([parts.real, parts.imag])


def group_sites(feeder: Feeder, most_classes: int = MOST_CLASSES) -> list[list[Integers]]:
    """For each phase, its classes: connected sets of sites, each with its most central first."""
    groups: list[list[Integers]] = []
    signatures = _signatures(feeder)
    for phase in range(3):
        sites = np.flatnonzero(feeder.site_phases == phase)
        if len(sites) <= most_classes:
            groups.append([sites[k : k + 1] for k in range(len(sites))])
            continue
        row_of = {feeder.sites[site].place: row for row, site in enumerate(sites)}
        joined = lil_array((len(sites), len(sites)))
        for place, row in row_of.items():
            joined[row, row_of.get(feeder.map.places[place].parent, 0)] = 1
        labels = AgglomerativeClustering(most_classes, connectivity=joined.tocsr()).fit_predict(
            signatures[sites]
        )
        groups.append([_central_first(feeder, sites[labels == k]) for k in range(most_classes)])
    return groups


def _central_first(feeder: Feeder, sites: Integers) -> Integers:
    places = [feeder.sites[site].place for site in sites]
    sample = places[:: max(len(places) // 30, 1)]
    spread_m = [sum(feeder.map.distance_m(place, other) for other in sample) for place in places]
    return sites[np.argsort(spread_m, kind="stable")]
