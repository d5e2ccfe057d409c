"""Morato's nominal closed loop, by a branch and bound compiled for that model."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

State = tuple[float, float, float, float]
Plan = NDArray[np.int8]
BETA, GAMMA, RHO, ALPHA, PSI_INF, BEDS, HORIZON, DAYS = 0.4230, 0.1395, 0.09917, 0.1483, 0.4914, 45848.0, 60, 348
START = (210e6 - 41861 - 93572 - 9895, 41861.0, 93572.0, PSI_INF)


@njit(inline="always", error_model="numpy")
def step(x: State, u: int) -> State:
    s, i, r, psi = x
    new = psi * BETA * i * s / (s + i + r)
    response = 2 * ALPHA * (1 - psi) * (1 - u) + ALPHA * (PSI_INF - psi) * u
    return s - new, i + new - GAMMA / (1 - RHO) * i, r + GAMMA * i, psi + response


@njit(inline="always", error_model="numpy")
def slack(peak: float) -> float:
    return 0.9 * (max(0.0, peak - BEDS) * (1 / BEDS)) ** 2


@njit(error_model="numpy")
def improve(start: State, level: int, dwell: int, weight: float, best: Plan) -> int:
    """Replaces the warm start `best` by the optimal plan, from a free level. Returns the nodes."""
    x, cost, peak = start, 0.0, 0.0
    for planned in best:
        x = step(x, planned)
        cost, peak = cost + weight * x[1] ** 2 + 0.1 * planned, max(peak, x[1])
    lowest, plan, waiting, top, nodes = cost + slack(peak), best.copy(), np.empty((HORIZON, 8)), 0, HORIZON
    x, cost, peak, depth, u, age = start, 0.0, 0.0, 0, level, dwell
    while True:
        if age >= dwell:
            for at, value in enumerate((x[0], x[1], x[2], x[3], cost, peak, float(depth), 1.0 - u)):
                waiting[top, at] = value
            top += 1
        x, plan[depth] = step(x, u), u
        cost, peak = cost + weight * x[1] ** 2 + 0.1 * u, max(peak, x[1])
        depth, age, nodes = depth + 1, age + 1, nodes + 1
        if cost + slack(peak) < lowest - 1e-10:
            if depth < HORIZON:
                continue
            best[:], lowest = plan, cost + slack(peak)
        if top == 0:
            return nodes
        top -= 1
        x = (waiting[top, 0], waiting[top, 1], waiting[top, 2], waiting[top, 3])
        cost, peak, depth, u, age = waiting[top, 4], waiting[top, 5], int(waiting[top, 6]), int(waiting[top, 7]), 0


@njit(error_model="numpy")
def closed_loop(dwell: int) -> tuple[Plan, int]:
    """The applied inputs, and the nodes searched."""
    x, highest = START, 0.0
    for _ in range(DAYS):
        x = step(x, 0)
        highest = max(highest, x[1])
    x, level, age, nodes = START, 1, 47, 0
    plan, applied = np.ones(HORIZON, np.int8), np.empty(DAYS, np.int8)
    for day in range(DAYS):
        if age >= dwell:
            nodes += improve(x, level, dwell, 0.9 / highest**2, plan)
        level, age = int(plan[0]), age + 1 if plan[0] == level else 1
        x, applied[day] = step(x, level), level
        plan[:-1] = plan[1:].copy()
    return applied, nodes
