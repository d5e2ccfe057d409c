"""Closed loops and chance on the SIR model, in compiled loops. Each returns the highest daily I, and the last S."""

import numpy as np
from numba import njit

from peers.sweep import Vector, day


@njit(error_model="numpy")
def thresholds(betas: Vector, gammas: Vector) -> Vector:
    out = np.empty((len(betas), 2))
    for run in range(len(betas)):
        s, i, peak, u = 1e6 - 10, 10.0, 10.0, 0.0
        for _day in range(364):
            u = 0.7 if i > 2e4 else 0.0 if i < 5e3 else u
            s, i = day(s, i, (1 - u) * betas[run] * 1e-6, gammas[run])
            peak = max(peak, i)
        out[run, 0], out[run, 1] = peak, s
    return out


@njit(error_model="numpy")
def pid(betas: Vector, gammas: Vector) -> Vector:
    out, kp, ki, kd = np.empty((len(betas), 2)), -2e-5, -1e-6, -1e-5
    for run in range(len(betas)):
        s, i, peak, integral, last = 1e6 - 10, 10.0, 10.0, 0.0, 1e4 - 10
        for _day in range(364):
            error = 1e4 - i
            command, last = kp * error + integral + kd * (error - last), error
            if not (command > 0.7 and ki * error > 0 or command < 0 and ki * error < 0):
                integral += ki * error
            s, i = day(s, i, (1 - min(max(command, 0.0), 0.7)) * betas[run] * 1e-6, gammas[run])
            peak = max(peak, i)
        out[run, 0], out[run, 1] = peak, s
    return out


@njit(error_model="numpy")
def observed(betas: Vector, gammas: Vector, chance: np.random.Generator) -> Vector:
    """The thresholds on a noisy report that is three days old."""
    out, reports = np.empty((len(betas), 2)), np.empty(364)
    for run in range(len(betas)):
        s, i, peak, u = 1e6 - 10, 10.0, 10.0, 0.0
        for today in range(364):
            reports[today] = i * np.exp(0.2 * chance.standard_normal() - 0.02)
            seen = reports[today - 3] if today >= 3 else 10.0
            u = 0.7 if seen > 2e4 else 0.0 if seen < 5e3 else u
            s, i = day(s, i, (1 - u) * betas[run] * 1e-6, gammas[run])
            peak = max(peak, i)
        out[run, 0], out[run, 1] = peak, s
    return out


@njit(error_model="numpy")
def binomial_chain(runs: int, chance: np.random.Generator) -> Vector:
    out, recovery = np.empty((runs, 2)), -np.expm1(-0.25 / 7)
    for run in range(runs):
        s, i, peak = 999_990, 10, 10
        for step in range(800):
            if i == 0:
                break
            new = chance.binomial(s, -np.expm1(-0.25 * 0.4e-6 * i))
            s, i = s - new, i + new - chance.binomial(i, recovery)
            if step % 4 == 3:
                peak = max(peak, i)
        out[run, 0], out[run, 1] = peak, s
    return out
