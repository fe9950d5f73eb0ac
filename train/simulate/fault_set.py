"""Simulated faults as they truly are, and as a range of devices would report them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.detect.settings import DEFAULT_PICKUP_A
from hifloc.edge.locate.field_features import MOST_WINDOWS
from hifloc.edge.signal.kernel import HARMONICS
from hifloc.edge.signal.observation import (
    AFTER_ANY_STEP,
    NO_ARC,
    SCATTER_ORDERS,
    WITH_STEP,
    Observations,
)
from hifloc.train.simulate.draws import Draws, PooledDraws
from hifloc.train.simulate.instruments import NOISE_A, NOISE_V_PU, Instruments, align
from hifloc.train.simulate.site_noise import SiteNoise

STEADY, ERRATIC, GROUND = range(3)  # kinds of current
_SENSED = "healthy", "parted", "change", "background"
# By kind of current: on the model itself, and in the field.
_LIVE_SHARES = np.array([(0.15, 0.5, 0.7), (0.5, 0.55, 0.75)])
_SAMPLES_PER_CYCLE = 20_000 / 60
_LONGEST_MEAN_CYCLES = 240  # as good as the weighted mean of csrc/detect/evidence.c
_LEAST_STEP_A = np.sqrt(2) * DEFAULT_PICKUP_A
_ARC_RAD = (-0.8, 0.35)  # an arc is in phase, or lags if it strikes late in the half cycle
_AT_ONCE_SHARE, _NO_ARC_SHARE = 0.35, 0.15  # of broken conductors
_COINCIDENCE_SHARE = 0.04  # of other faults, that follow an ordinary step of load
_MISTAKEN_SHARE = 0.01  # and that are taken to have begun with one
_PASSES_FOR_WHOLE = (0.15, 0.7)  # a loss under this share of the arc goes unnoticed beneath it


def _draws_power(change_a: Phasors) -> Mask:
    is_in_phase = (_ARC_RAD[0] < np.angle(change_a)) & (np.angle(change_a) < _ARC_RAD[1])
    draws: Mask = (np.abs(change_a) >= _LEAST_STEP_A) & is_in_phase
    return draws


@dataclass(frozen=True)
class FaultSet:
    """Phasors are [fault, channel, order]."""

    healthy: Phasors
    parted: Phasors  # the change when its conductor broke, or 0
    change: Phasors  # the arc's mean
    scatter: Phasors  # see `erratic_means.scatter_at_head`
    site: Integers  # the nearest
    phase: Integers
    background: Phasors  # a move of the rest of the load; see `site_noise.backgrounds`
    current_kind: Integers
    change_kind: Integers  # by which the feeder differs from its model
    is_field: Mask

    def __len__(self) -> int:
        return len(self.site)

    @staticmethod
    def join(parts: Sequence["FaultSet"]) -> "FaultSet":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return FaultSet(*map(np.concatenate, columns))

    def take(self, rows: Integers | Mask | slice) -> "FaultSet":
        return FaultSet(*(column[rows] for column in vars(self).values()))

    def at_head(self) -> "FaultSet":
        """Without any line sensors' channels."""
        cut = {name: getattr(self, name)[:, :6] for name in _SENSED}
        return FaultSet(**vars(self) | cut)

    @property
    def is_broken(self) -> Mask:
        broken: Mask = self.parted[np.arange(len(self)), 3 + self.phase, 1] != 0
        return broken

    def site_noise(self, rng: np.random.Generator) -> SiteNoise:
        is_live = rng.random(len(self)) < _LIVE_SHARES[1 * self.is_field, self.current_kind]
        return SiteNoise.draw(is_live, np.abs(self.healthy[:, 0, 1]), PooledDraws(len(self), rng))

    def observe(self, rng: np.random.Generator, site: SiteNoise | None = None) -> Observations:
        draws, orders = PooledDraws(len(self), rng), self.healthy.shape[-1]
        site = site or self.site_noise(rng)
        change, scatter = self._on_another_network(draws)
        step_a, stage, is_at_once = self._step(draws)
        change *= (stage != NO_ARC)[:, None, None]
        scatter *= (stage != NO_ARC)[:, None, None]

        # Loads and the supply move between the healthy cycles and the faulted ones.
        drift_a = draws.sometimes(0.1) * draws.between(0.03, 3)
        whole = self.healthy.copy()
        whole[:, 3:, :SCATTER_ORDERS] += site.standing_a(self.healthy, draws)
        healthy = whole + self.parted * ~is_at_once[:, None, None]
        faulted = whole + self.parted + change
        before, during = _lengths(draws, self.current_kind == GROUND)
        faulted[..., :SCATTER_ORDERS] += site.wander_after(during)[:, None] * self._background
        faulted[:, 3:, 1] += drift_a[:, None] * draws.gaussian(3)
        faulted[:, 3:, 3:8:2] += 0.03 * drift_a[:, None, None] * draws.gaussian(3, 3)
        # Load that is lost takes its harmonics with it.
        lost_a = (
            np.abs(self.parted[:, 3:, 1:2]) * (is_at_once & draws.sometimes(0.4))[:, None, None]
        )
        faulted[:, 3:, 3:8:2] += lost_a * draws.between(0.003, 0.05, 3) * draws.gaussian(3, 3)
        faulted[:, :, 1] *= 1 + 3e-4 * drift_a[:, None] * draws.gaussian(1).real

        response, sigma = _sensors(draws, np.abs(healthy[:, 0, 1]), orders)
        measured = np.zeros((2, len(self), 6, HARMONICS), np.complex64)
        averaged = before, np.minimum(during, _LONGEST_MEAN_CYCLES)
        for out, truth, cycles in zip(measured, (healthy, faulted), averaged, strict=True):
            noise = (sigma / np.sqrt(cycles)[:, None])[..., None] * draws.gaussian(6, orders)
            out[..., :orders] = align(truth * response + noise)
        felt_a = site.felt_a(sigma[:, 3]) * np.exp(rng.normal(0, 0.12 / np.sqrt(before)))
        noise_a = felt_a * np.sqrt(1 / averaged[0] + 1 / averaged[1])
        # A drift well under one cycle's noise cannot be seen coming.
        drift_a = np.hypot(drift_a, site.wander_a[:, 1] / 2) * np.exp(rng.normal(0, 0.4, len(self)))
        windows = np.maximum(np.round(0.9 * during - 2), 2)
        step_a += (step_a != 0) * (sigma[:, 3] + drift_a)[:, None] * draws.gaussian(3)
        products = self._products(
            scatter * response[..., :SCATTER_ORDERS], sigma, site.flicker_a, windows, draws
        )
        measured_site = site.measured(sigma[:, 3], felt_a, draws)
        return Observations(
            healthy=measured[0],
            faulted=measured[1],
            phase=self.phase,
            noise_a=noise_a,
            drift_a=drift_a * (drift_a > 4 * noise_a),
            scatter=products,
            windows=windows,
            cycle_noise_a=felt_a,
            step_a=step_a * measured[0, :, :3, 1] / np.abs(measured[0, :, :3, 1]),
            stage=stage,
            wander_a=measured_site.wander_a,
            flicker_a=measured_site.flicker_a,
        )

    @property
    def _background(self) -> Phasors:
        return self.background[..., :SCATTER_ORDERS]

    def _on_another_network(self, draws: Draws) -> tuple[Phasors, Phasors]:
        """No real feeder is any of those simulated, least of all at high orders. And motors
        answer an unbalance in ways of their own."""
        each, orders = np.arange(len(self)), self.change.shape[-1]
        along = np.minimum(np.arange(orders) / 10, 2).astype(np.float32)
        curves = np.array([along, along * (along - 1), along * (along - 1) * (along - 2)])
        leaks = draws.gaussian(3, 3) @ curves.astype(np.complex64)
        leaks *= (self.is_field * draws.sometimes(0.25) * draws.between(0.002, 0.03))[:, None, None]
        change, scatter = self.change.copy(), self.scatter.copy()
        for part in (change, scatter):
            part[:, 3:] += leaks[..., : part.shape[-1]] * part[each, 3 + self.phase][:, None]
        reach = np.where(np.arange(3) == self.phase[:, None], 0.01, 0.7)
        change[:, 3:, 1] *= 1 + reach * (self.is_field & draws.sometimes(0.12))[
            :, None
        ] * draws.gaussian(1)
        return change, scatter

    def _step(self, draws: Draws) -> tuple[Phasors, Integers, Mask]:
        """The step that the device would report, on each phase's own voltage; the stage; and
        whether the healthy cycles are from before the break."""
        each, is_broken = np.arange(len(self)), self.is_broken
        before, after = self.healthy[..., 1], self.healthy[..., 1] + self.parted[..., 1]
        step_a = (after[:, 3:] / after[:, :3] - before[:, 3:] / before[:, :3]) * np.abs(
            after[:, :3]
        )
        is_own = np.arange(3) == self.phase[:, None]
        step_a *= 1 + np.where(is_own, 0.02, 0.2) * draws.gaussian(3)
        crest = after[each, self.phase] / np.abs(after[each, self.phase])
        own_a, arc_a = step_a[each, self.phase], self.change[each, 3 + self.phase, 1] / crest

        is_seen = np.abs(own_a) > _LEAST_STEP_A * draws.between(0.6, 1.6)
        has_no_arc = is_broken & is_seen & draws.sometimes(_NO_ARC_SHARE)
        is_at_once = is_broken & ~has_no_arc & draws.sometimes(_AT_ONCE_SHARE)
        is_small = np.abs(own_a) < np.abs(arc_a) * draws.between(*_PASSES_FOR_WHOLE)
        is_net = is_at_once & ~(is_small & _draws_power(arc_a + own_a))
        is_net |= ~is_broken & draws.sometimes(_MISTAKEN_SHARE)
        step_a *= (is_seen & ~is_at_once)[:, None]
        # A loss is reported before it is known whether an arc has already made up some of it.
        step_a += (has_no_arc * draws.sometimes(_AT_ONCE_SHARE / 2) * arc_a)[:, None] * is_own

        way = np.where(draws.sometimes(0.6), -1, 1) * np.exp(-1j * draws.between(0.05, 0.9))
        coincides = ~is_broken & ~is_net & draws.sometimes(_COINCIDENCE_SHARE)
        step_a += (coincides * way * draws.between(_LEAST_STEP_A, 150))[:, None] * (is_own + 1e-6)
        stage = np.select([has_no_arc, is_net], [NO_ARC, WITH_STEP], AFTER_ANY_STEP)
        return step_a, stage, is_at_once

    def _products(
        self, amplitudes: Phasors, sigma: Floats, flicker_a: Floats, windows: Floats, draws: Draws
    ) -> Phasors:
        """As if all the signal were in one window, and only noise in the rest."""
        each, count = np.arange(len(self)), windows[:, None, None].astype(np.float32)
        # Most of the load's flicker is each phase's own. The rest is a few large appliances'.
        sigmas = np.repeat(sigma[..., None], SCATTER_ORDERS, axis=2)
        sigmas[:, 3:] = np.hypot(sigmas[:, 3:], 0.85 * flicker_a[:, None])
        first = np.sqrt(count) * amplitudes + sigmas * draws.gaussian(6, SCATTER_ORDERS)
        few = 0.5 * flicker_a[:, None] * self._background
        aerial, few_aerial = (
            (1.5 * part[each, 3 + self.phase] - part[:, 3:].sum(axis=1) / 2)[:, None].conj()
            for part in (first, few)
        )
        rest = np.sqrt(3 * (count - 1)) * draws.gaussian(6, SCATTER_ORDERS)
        shared = np.where(np.arange(3) == self.phase[:, None], np.float32(2), np.float32(-1))
        rest[:, 3:] += (count - 1) * shared[..., None]
        products: Phasors = (first * aerial + rest * sigmas * sigmas[:, 3:4]) / count
        products += few * few_aerial
        return products


def _sensors(draws: Draws, peak_v: Floats, orders: int) -> tuple[Phasors, Floats]:
    """Their response [fault, channel, order], and each channel's noise in one cycle: from quiet
    at 20 kHz to noisy at 3,840 Hz."""
    rng, count = draws.rng, draws.count
    grade = np.where(draws.sometimes(0.1), rng.uniform(0, 3, count), 1.0)
    cut_off = np.where(draws.sometimes(0.2), draws.between(14, 40), np.inf)[:, None, None]
    passed = 1 / np.sqrt(1 + (np.arange(orders, dtype=np.float32) / cut_off) ** 6)
    noisiness = np.where(draws.sometimes(0.3), draws.between(0.4, 4), draws.between(0.85, 1.15))
    volts = NOISE_V_PU * peak_v * np.exp(rng.normal(0, 0.2, count))
    sigma = np.column_stack([volts, np.full(count, NOISE_A)]).repeat(3, axis=1)
    sigma *= noisiness[:, None] * np.sqrt(2 / _SAMPLES_PER_CYCLE)
    return Instruments.draw(grade, rng).response(orders) * passed, sigma.astype(np.float32)


def _lengths(draws: Draws, is_slow: Mask) -> tuple[Floats, Floats]:
    """In cycles: of the healthy reference, and of the arc so far."""
    before = np.where(draws.sometimes(0.12), draws.between(3, 12), draws.between(12, 30))
    longer = np.where(draws.sometimes(0.75), draws.between(20, 70), draws.between(70, MOST_WINDOWS))
    during = np.where(draws.sometimes(0.4), draws.between(8, 20), longer)
    return before, np.where(is_slow & draws.sometimes(0.6), draws.between(50, 400), during)
