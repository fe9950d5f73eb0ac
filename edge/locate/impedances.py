"""What a model knows of the lines between the head and each place."""

from dataclasses import dataclass

from hifloc.edge.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Impedances:
    """By place in the feeder's map. They are referred to the head, through any regulator or
    transformer. A phase that a place lacks has NaN."""

    resistance_ohm: Floats  # [place, phase, phase]
    reactance_ohm: Floats
    load_shares: Floats  # [place]: of that impedance, the share that the head's load flows through
    rated_a: Floats  # [load, PV]: the crest of each one's real current at the head, on one phase
