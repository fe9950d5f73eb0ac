"""A feeder on which loads of any shape can be switched, through the real network."""

from dataclasses import replace
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.response import Response
from hifloc.train.simulate.harmonic_balance import (
    SIMULATED_ORDERS,
    head_change,
    spectrum_at_every_order,
)
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.live_load import LiveLoad, homes_on, three_phase_sites
from hifloc.train.simulate.waveform import Waveform, decay, window

ONSET_S, DURATION_S = 0.4, 2.0
ANGLE = (np.arange(1024) + 0.5) * 2 * np.pi / 1024  # from the crest of the voltage
FROM_CREST = (ANGLE + np.pi / 2) % np.pi - np.pi / 2
_ORDER = np.arange(SIMULATED_ORDERS)


def spectrum(wave: Floats) -> Phasors:
    """With a fundamental of size 1."""
    harmonics: Phasors = np.fft.rfft(wave)[:SIMULATED_ORDERS] * np.exp(-1j * ANGLE[0] * _ORDER)
    harmonics[0] /= 2
    relative: Phasors = harmonics / abs(harmonics[1])
    return relative


def linear(lag_rad: float) -> Phasors:
    return spectrum(np.cos(ANGLE - lag_rad))


def _pulses(at_rad: float, half_rad: float, skew: float = 0.0) -> Floats:
    x = (FROM_CREST - at_rad) / half_rad
    pulses: Floats = np.maximum(
        np.cos(np.pi / 2 * np.clip(x, -1, 1)) * (1 + skew * x), 0
    ) * np.sign(np.cos(ANGLE))
    return pulses


class Switchboard:
    """One feeder in one condition, with a place on it for things to happen."""

    @staticmethod
    def draw(
        feeder: Feeder, conditions: Conditions, rng: np.random.Generator, places: int = 1
    ) -> list["Switchboard"]:
        """So many places in each condition: solving a large feeder is slow."""
        count = len(conditions.load)
        sites = three_phase_sites(feeder, count * places, rng)
        response = feeder.respond(conditions, sites.reshape(count, -1))
        homes = homes_on(feeder, conditions, rng)
        return [
            Switchboard(
                feeder,
                conditions.take(k // places),
                response.take(k // places, slice(3 * (k % places), 3 * (k % places + 1))),
                homes[k // places],
                own_rng,
            )
            for k, own_rng in enumerate(rng.spawn(count * places))
        ]

    def __init__(
        self,
        feeder: Feeder,
        conditions: Conditions,
        response: Response,
        homes: Phasors,
        rng: np.random.Generator,
    ) -> None:
        self.rng, self.conditions = rng, conditions
        self._feeder, self._response, self._homes = feeder, response, homes
        self.phase = int(rng.integers(3))
        self._steady = spectrum_at_every_order(self._response.healthy[0])
        self.waveform = Waveform(
            self._steady.copy(),
            float(rng.choice([50.0, 60.0])) + rng.uniform(-0.3, 0.3),
            Instruments.draw(np.array(1.0), rng),
            rng.uniform(0, 2 * np.pi),
            noise=self.between(0.1, 1.5),
        )
        # The electronics that are always on.
        self._electronics = [
            self.drawn(self.rectifier(), rng.uniform(0, 25) * self.conditions.load[0], [phase])
            for phase in range(3)
        ] + [self.drawn(self.drive(), rng.uniform(0, 40) * self.conditions.load[0])]
        self.waveform.healthy += sum(self._electronics) * (rng.random() < 0.8)

    def live_load(self, owned: Appliances, drift: float = 1.0) -> LiveLoad:
        return LiveLoad(owned, self._homes, self._electronics, drift)

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def drawn(self, shape: Phasors, size_a: float, phases: list[int] | None = None) -> Phasors:
        """The head's change when each of these phases draws this shape, on its own voltage."""
        crests_rad = np.angle(self._response.open_v[0, :, :1])
        sizes_a = size_a * np.isin(np.arange(3), range(3) if phases is None else phases)[:, None]
        change: Phasors = head_change(
            self._response, (sizes_a * shape * np.exp(1j * crests_rad * _ORDER))[None]
        )[0].sum(axis=0)
        return change

    def between_phases(self, shape: Phasors, size_a: float) -> Phasors:
        """The same for a load from this phase to the next."""
        volts = self._response.open_v[0, :, 0]
        other, current = (self.phase + 1) % 3, np.zeros((1, 3, SIMULATED_ORDERS), complex)
        current[0, self.phase] = (
            size_a * shape * np.exp(1j * np.angle(volts[self.phase] - volts[other]) * _ORDER)
        )
        current[0, other] = -current[0, self.phase]
        change: Phasors = head_change(self._response, current)[0].sum(axis=0)
        return change

    def if_changed(self, **changes: Any) -> Phasors:
        conditions: Conditions = replace(self.conditions, **changes)
        healthy = self._feeder.respond(conditions, np.zeros((1, 1), int)).healthy[0]
        return spectrum_at_every_order(healthy) - self._steady

    def switch(self, change: Phasors, rise_s: float = 0.0) -> None:
        """On or off, and perhaps back again."""
        if self.rng.random() < 0.25:
            self.waveform.healthy, change = self.waveform.healthy + change, -change
        self.waveform.add(
            change, window(ONSET_S, self.rng.choice([np.inf, self.rng.uniform(0.6, 1.6)]), rise_s)
        )

    def offset(self, change: Phasors, time_constant_s: float, start_s: float = ONSET_S) -> None:
        """The direct current with which an inductive branch starts from zero."""
        at_start = (
            change[:, 1] * np.exp(1j * self.waveform.angle_rad(np.array(start_s)))
        ).real * np.repeat([0, 1], 3)
        self.waveform.transients.append(
            lambda t: -np.outer(decay(start_s, time_constant_s)(t), at_start)
        )

    def rectifier(self) -> Phasors:
        """Single-phase, into a capacitor."""
        return spectrum(
            _pulses(
                self.rng.uniform(-0.3, 0.2),
                self.rng.uniform(0.25, 0.75),
                self.rng.uniform(-0.6, 0.3),
            )
        )

    def drive(self) -> Phasors:
        """Six-pulse: two humps a half cycle, on a block if there is a choke."""
        half_rad, choke = self.rng.uniform(0.25, 0.55), self.rng.choice([0, 1, 4])
        block = (np.abs(FROM_CREST) < np.pi / 3) * np.sign(np.cos(ANGLE))
        shape = spectrum(
            _pulses(-np.pi / 6, half_rad) + _pulses(np.pi / 6, half_rad) + choke * block
        )
        delayed: Phasors = shape * np.exp(-1j * self.rng.uniform(0, 0.3) * _ORDER)
        return delayed

    def short_circuit(self) -> Phasors:
        ohm = self._response.impedance_ohm[0, self.phase, 0] + self.between(0.01, 3)
        phases = [[self.phase], [self.phase, (self.phase + 1) % 3], [0, 1, 2]][
            self.rng.choice(3, p=[0.7, 0.15, 0.15])
        ]
        return self.drawn(
            linear(float(np.angle(ohm))),
            abs(self._response.open_v[0, self.phase, 0] / ohm),
            phases,
        )
