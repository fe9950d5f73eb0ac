import numpy as np
import pytest

from hifloc.edge.sensors.pooling import Reading, pooled
from hifloc.edge.sensors.reading import Means


def means(change, channels):
    healthy = np.zeros((channels, 4), complex)
    return Means((0,), healthy, healthy + change, np.ones((channels, 1)), np.ones(channels))


def reading(start_s, fault_a, **sensors_v):
    sensors = {name: means(volts, 1) for name, volts in sensors_v.items()}
    return Reading((start_s, start_s + 1), means(fault_a, 6), sensors)


def change_of(own):
    return (own.faulted - own.healthy)[0, 1].real


def test_the_head_and_its_sensors_are_averaged_alike():
    head, sensors = pooled([reading(0, 10, a=20), reading(1, 12, a=24), reading(3, 16, a=32)], 0)
    assert 11 < change_of(head) < 15
    assert change_of(sensors["a"]) == pytest.approx(2 * change_of(head))


def test_an_answer_of_half_a_minute_later_adds_little():
    sensors = pooled([reading(0, 10, a=20), reading(33, 10, a=30)], 0)[1]
    assert change_of(sensors["a"]) == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    "earlier", [reading(0, 10, a=99), reading(1.5, 10, a=99, b=99)], ids=["lacks one", "overlaps"]
)
def test_an_earlier_answer_that_cannot_be_pooled_is_passed_over(earlier):
    sensors = pooled([earlier, reading(2, 10, a=20, b=30)], 0)[1]
    assert [change_of(each) for each in sensors.values()] == [20, 30]
