"""SIR runs by RK4, in a compiled loop."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Vector = NDArray[np.float64]


@njit(inline="always", error_model="numpy")
def slope(s: float, i: float, contact: float, gamma: float) -> tuple[float, float]:
    new = contact * s * i
    return -new, new - gamma * i


@njit(inline="always", error_model="numpy")
def day(s: float, i: float, contact: float, gamma: float) -> tuple[float, float]:
    """Four steps of RK4."""
    h = 0.25
    for _step in range(4):
        s1, i1 = slope(s, i, contact, gamma)
        s2, i2 = slope(s + h / 2 * s1, i + h / 2 * i1, contact, gamma)
        s3, i3 = slope(s + h / 2 * s2, i + h / 2 * i2, contact, gamma)
        s4, i4 = slope(s + h * s3, i + h * i3, contact, gamma)
        s += h / 6 * (s1 + 2 * s2 + 2 * s3 + s4)
        i += h / 6 * (i1 + 2 * i2 + 2 * i3 + i4)
    return s, i


@njit(error_model="numpy")
def peaks_and_ends(betas: Vector, gammas: Vector) -> Vector:
    """For each pair of rates: the highest daily I, and S on day 200."""
    out = np.empty((len(betas), 2))
    for run in range(len(betas)):
        contact, gamma, s, i, peak = betas[run] / 1e6, gammas[run], 1e6 - 10, 10.0, 10.0
        for _day in range(200):
            s, i = day(s, i, contact, gamma)
            peak = max(peak, i)
        out[run, 0], out[run, 1] = peak, s
    return out
