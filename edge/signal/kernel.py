"""The C kernel, with arrays for pointers and exceptions for status codes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.base.errors import EmptySegmentError, FitError, SingularFitError

HARMONICS: int = lib.HIFLOC_HARMONICS
MODE_ORDERS: int = lib.HIFLOC_MODE_ORDERS
MOST_CYCLES: int = lib.HIFLOC_MOST_CYCLES
MAX_NODES: int = lib.HIFLOC_MAX_NODES
MIN_RATE_HZ: int = lib.HIFLOC_MIN_RATE_HZ
SLOWEST_RATE_HZ: int = lib.HIFLOC_SLOWEST_RATE_HZ  # for earth faults and short circuits
MAX_RATE_HZ: int = lib.HIFLOC_MAX_RATE_HZ
VECTOR_NAME: str = ffi.string(lib.hifloc_vector_name()).decode()

_FAILURES = {
    lib.HIFLOC_BAD_ARGUMENT: (FitError, f"use degree 1 or 2, and 2 to {MAX_NODES} nodes"),
    lib.HIFLOC_BAD_BREAKPOINTS: (FitError, "breakpoints must be finite and strictly rising"),
    lib.HIFLOC_EMPTY_SEGMENT: (EmptySegmentError, "a segment is empty; move its breakpoints"),
    lib.HIFLOC_SINGULAR: (SingularFitError, "the fit is singular; use fewer segments"),
    lib.HIFLOC_NOT_FINITE: (FitError, "the samples hold NaN or infinity; choose other samples"),
}


def check_fit(status: int) -> None:
    if status < 0:
        error, message = _FAILURES[status]
        raise error(message)


def floats_of(values: ArrayLike) -> Any:
    return ffi.from_buffer("float[]", np.ascontiguousarray(values, np.float32))


def _doubles(values: ArrayLike) -> Any:
    return ffi.from_buffer("double[]", np.ascontiguousarray(values, np.float64))


def phasors_in(parts: Any, *shape: int) -> Phasors:
    """A copy of a C array of (re, im)."""
    return np.frombuffer(ffi.buffer(parts), np.complex64).reshape(shape).copy()


def phasors_of(values: Phasors, ending: tuple[int, ...] = (6, HARMONICS)) -> Any:
    if values.shape[-len(ending) :] != ending:
        raise ValueError(f"phasors are {values.shape}, and must end in {ending}")
    return ffi.from_buffer("float[]", np.ascontiguousarray(values, np.complex64))


def pseudoinverse(abscissa: Floats, breakpoints: Floats, degree: int) -> Floats:
    """The matrix [nodes, points] that takes ordinates to least-squares node values."""
    segments = max(len(breakpoints) - 1, 0)
    pinv = np.empty((degree * segments + 1, len(abscissa)), np.float32)
    check_fit(
        lib.hifloc_fit_prepare(
            _doubles(abscissa), len(abscissa), _doubles(breakpoints), segments, degree,
            floats_of(pinv), pinv.size,
        )
    )  # fmt: skip
    return pinv


def solve(pinv: Floats, curves: Floats, *, plain: bool = False) -> Floats:
    """Node values [..., nodes] of curves [..., points]."""
    nodes, points = pinv.shape
    if curves.shape[-1] != points:
        raise ValueError(f"curves have {curves.shape[-1]} points, not {points}")
    values = np.empty((*curves.shape[:-1], nodes), np.float32)
    rows = values.size // nodes
    run = lib.hifloc_fit_solve_plain if plain else lib.hifloc_fit_solve
    check_fit(run(floats_of(pinv), nodes, points, floats_of(curves), rows, floats_of(values)))
    return values


def coefficients(node_values: Floats, breakpoints: Floats, degree: int) -> Floats:
    """Slopes s_k, or pairs (m_k, n_k), of node values [..., nodes]."""
    segments = len(breakpoints) - 1
    nodes = degree * segments + 1
    if node_values.shape[-1] != nodes:
        raise ValueError(f"there are {node_values.shape[-1]} node values, not {nodes}")
    result = np.empty((*node_values.shape[:-1], nodes - 1))
    check_fit(
        lib.hifloc_fit_coefficients(
            floats_of(node_values), node_values.size // nodes, _doubles(breakpoints), segments,
            degree, _doubles(result),
        )
    )  # fmt: skip
    return result


def resample_branch(current: Floats, voltage: Floats, grid: Floats) -> Floats:
    """The voltage of one rising branch at each current of the grid."""
    if current.ndim != 1 or current.shape != voltage.shape:
        raise ValueError("current and voltage must be vectors of one length")
    scratch = np.array(current, np.float32)
    result = np.empty(len(grid), np.float32)
    check_fit(
        lib.hifloc_branch_resample(
            floats_of(scratch), floats_of(voltage), len(scratch), _doubles(grid), len(grid),
            floats_of(result),
        )
    )  # fmt: skip
    return result


def change(healthy: Phasors, faulted: Phasors, *, per_phase: bool) -> Phasors:
    """Faulted less healthy phasors [..., 6, 32], allowing for a move of the supply."""
    if healthy.shape != faulted.shape:
        raise ValueError(f"phasors are {healthy.shape} and {faulted.shape}, and must be alike")
    result = np.empty(healthy.shape, np.complex64)
    rows = result.size // (6 * HARMONICS)
    check_fit(
        lib.hifloc_change(
            phasors_of(healthy), phasors_of(faulted), rows, per_phase, phasors_of(result)
        )
    )
    return result
