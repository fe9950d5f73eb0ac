"""Two feeders on one weak bus, whose banks ring with the source."""

import numpy as np
import pytest

from support import Signal, erratic, named


def on_one_bus(resonant_order, arc_from_s):
    """The signals of the feeder with the arc, and of the one with the bank."""
    faulted, beside = erratic(Signal(8), arc_from_s, ohm=40.0), Signal(8)
    arc_a = np.fft.rfft(faulted.i[:, 0] - beside.i[:, 0])
    orders = np.fft.rfftfreq(len(beside.t), 60 / beside.rate_hz)
    source_ohm, siemens = 0.03 + 0.6j * orders, 0.09 + 1j * orders / (0.6 * resonant_order**2)
    drop_v = -arc_a * source_ohm / (1 + source_ohm * siemens)
    beside.i[:, 0] += np.fft.irfft(drop_v * siemens)
    for each in (faulted, beside):
        each.v[:, 0] += np.fft.irfft(drop_v)
    return faulted, beside


@pytest.mark.parametrize("resonant_order", [4.3, 5, 9.5])
@pytest.mark.parametrize("arc_from_s", [0, 1])
def test_an_arc_alarms_on_its_own_feeder_and_not_next_door(resonant_order, arc_from_s):
    alarms = [len(named(each.events(), "alarm")) for each in on_one_bus(resonant_order, arc_from_s)]
    assert alarms == [1, 0]
