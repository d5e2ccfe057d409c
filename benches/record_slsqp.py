"""Prints tests/reference/slsqp.json: continuous MPC problems on an SIR model, solved by SciPy's SLSQP."""

import json

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Vector = NDArray[np.float64]
Case = dict[str, float]
PERIODS = 6


def prevalence(case: Case, plan: Vector) -> Vector:
    """I at the end of each week, by daily Euler steps."""
    s, i, ends = case["S0"], case["I0"], []
    for u in plan:
        for _ in range(7):
            new = (1 - u) * case["beta"] * s * i
            s, i = s - new, i + new - i / 7
        ends.append(i)
    return np.array(ends)


def solve(case: Case) -> float:
    def cost(plan: Vector) -> float:
        ends = prevalence(case, plan)
        excess = max(0.0, np.max(ends / case["soft_cap"] - 1))
        return float(np.sum(case["weight"] * ends**2 + plan**2) + 5 * ends[-1] + 2 * excess**2)

    def room(plan: Vector) -> Vector:
        moves = np.diff(plan, prepend=case["u"])
        return np.r_[1 - prevalence(case, plan) / case["cap"], case["max_move"] - moves, case["max_move"] + moves]

    limits, options = {"type": "ineq", "fun": room}, {"ftol": 1e-13, "maxiter": 500}
    starts = [np.full(PERIODS, level) for level in (0.1, 0.35, 0.6)]
    found = [
        minimize(cost, at, method="SLSQP", bounds=[(0, 0.6)] * PERIODS, constraints=limits, options=options)
        for at in starts
    ]
    return min(result.fun for result in found if room(result.x).min() > -1e-8)


if __name__ == "__main__":
    random, cases = np.random.default_rng(1), []
    for index in range(12):
        case = {
            "beta": round(random.uniform(0.24, 0.34), 3),
            "S0": round(random.uniform(0.75, 0.97), 3),
            "I0": round(random.uniform(0.005, 0.02), 4),
            "u": round(random.uniform(0.1, 0.4), 2),
            "weight": (0, 20, 200)[index % 3],
            "cap": (0.035, 1)[index % 2],
            "soft_cap": (10, 10, 10, 0.03)[index % 4],
            "max_move": (0.6, 0.15)[index // 6],
        }
        cases.append({"parameters": case, "objective": solve(case)})
    print(json.dumps(cases))
