"""Morato's identification by SciPy's least_squares on a compiled model, from epiloop's starting points."""

import csv
from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.optimize import least_squares

Vector = NDArray[np.float64]
Values = dict[str, float]
Box = dict[str, tuple[float, float]]
NAMES = ("beta_A", "gamma_A", "beta_S", "gamma_S", "p", "rho", "alpha_on", "psi_inf")
ISOLATION_DAY, LAST_DAY, STARTS = 25, 72, 8


@njit(inline="always", error_model="numpy")
def slope(x: Vector, u: float, m: Vector, out: Vector) -> None:
    new = x[6] * (m[0] * x[1] + m[2] * x[2]) * x[0] / (x[0] + x[1] + x[2] + x[3] + x[4])
    out[3], out[4], out[5] = m[1] * x[1], m[3] * x[2], m[5] / (1 - m[5]) * m[3] * x[2]
    out[0], out[1], out[2] = -new, (1 - m[4]) * new - out[3], m[4] * new - out[4] - out[5]
    out[6] = 2 * m[6] * (1 - x[6]) * (1 - u) + m[6] * (m[7] - x[6]) * u


@njit(error_model="numpy")
def residuals(m: Vector, seen: Vector) -> Vector:
    """`seen` has a row for each day: the logarithms of the survivors and of the deaths."""
    x = np.array([210e6 - 1 / m[4], (1 - m[4]) / m[4], 1.0, 0.0, 0.0, 0.0, 1.0])
    trial, k, total, out = np.empty(7), np.empty(7), np.empty(7), np.empty(seen.shape)
    for day in range(len(seen)):
        out[day, 0], out[day, 1] = np.log1p(x[2] + x[4]) - seen[day, 0], np.log1p(x[5]) - seen[day, 1]
        u = 1.0 if day >= ISOLATION_DAY else 0.0
        for _ in range(10):
            slope(x, u, m, total)
            for state in range(7):
                k[state] = total[state]
            for reach, weight in ((0.05, 2.0), (0.05, 2.0), (0.1, 1.0)):
                for state in range(7):
                    trial[state] = x[state] + reach * k[state]
                slope(trial, u, m, k)
                for state in range(7):
                    total[state] += weight * k[state]
            for state in range(7):
                x[state] += 0.1 / 6 * total[state]
    return out.ravel()


def starts(size: int) -> Vector:
    """The centre, and then Roberts' sequence."""
    root = 2.0
    for _ in range(64):
        root = (1 + root) ** (1 / (size + 1))
    return np.array([(0.5 + index / root ** np.arange(1, size + 1)) % 1 for index in range(STARTS)])


def fit(values: Values, box: Box, seen: Vector) -> tuple[Values, float]:
    low, high = np.array(list(box.values())).T
    model, free = np.array([values[name] for name in NAMES]), [NAMES.index(name) for name in box]

    def misfit(point: Vector) -> Vector:
        model[free] = point
        return residuals(model, seen)

    points = low + starts(len(box)) * (high - low)
    best = min(
        (least_squares(misfit, at, bounds=(low, high), x_scale=high - low) for at in points), key=lambda r: r.cost
    )
    return values | dict(zip(box, best.x, strict=True)), best.cost


def objectives(table: Path) -> list[float]:
    """Of the three shared stages, and of the last with one case in 30 and one in 15 reported."""
    rows = [row for row in csv.DictReader(table.read_text().splitlines()) if row["date"] >= "2020-02-26"]
    cases, deaths = (np.array([float(row[name]) for row in rows[: LAST_DAY + 1]]) for name in ("cases", "deaths"))
    reported, corrected = (np.log1p(np.c_[cases - deaths, deaths / share]) for share in (1, 2 / 3))
    rho, rates = (0.001, 0.2), (1 / 14, 1 / 2)
    values = dict.fromkeys(NAMES, 0.1) | {"p": 1.0}
    values, early = fit(values, {"beta_S": (0.05, 2), "gamma_S": rates, "rho": rho}, reported[: ISOLATION_DAY + 1])
    beta = {"beta_S": (0.5 * values["beta_S"], 1.5 * values["beta_S"])}
    values, distancing = fit(values, beta | {"rho": rho, "alpha_on": (0, 1), "psi_inf": (0.3, 0.7)}, reported)
    alpha, psi = values["alpha_on"], values["psi_inf"]
    near = {
        "rho": rho,
        "alpha_on": (0.1 * alpha, min(1, 1.9 * alpha)),
        "psi_inf": (max(0.3, 0.7 * psi), min(0.7, 1.3 * psi)),
    }
    values, missed = fit(values, beta | near, corrected)
    hidden = [
        fit(values | {"p": p}, {"beta_A": (0.05, 2.0), "gamma_A": rates} | near, corrected)[1] for p in (1 / 30, 1 / 15)
    ]
    return [early, distancing, missed, *hidden]
