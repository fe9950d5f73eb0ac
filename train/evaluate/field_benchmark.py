"""Which scenarios a trial plays, and how often each, when some of its currents are measured."""

from collections.abc import Sequence
from dataclasses import replace

from hifloc.train.evaluate.detector.recorded import Recorded
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.scenario import GROUND, PLAYED_A, Scenario

Mix = list[tuple[Scenario, float]]  # with shares that sum to 1


def mix_of(scenarios: Sequence[Scenario], recorded: Recorded) -> Mix:
    """In equal shares. Measured loads take the place of a live feeder's simulated appliances, and
    measured ground faults of the benchmark's sizes take that of the ground law."""
    owned = Appliances.of(recorded.loads) if recorded.loads else None
    faults = [each for each in recorded.ground_faults if (each.true_a or 0) >= PLAYED_A[0]]
    mix: Mix = []
    for drawn in scenarios:
        live = replace(drawn, households=drawn.households and (owned or drawn.households))
        is_ground = drawn.law == GROUND and not drawn.measured
        played = [replace(live, measured=each) for each in faults if is_ground] or [live]
        mix += [(each, 1 / len(scenarios) / len(played)) for each in played]
    return mix
