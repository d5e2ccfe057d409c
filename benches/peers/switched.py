"""Sereno's problem for CasADi and Bonmin, the paper's solver, with exact Hessians and a warm start."""

from typing import Any, TypeVar

import casadi as ca
import numpy as np

Number = TypeVar("Number", float, ca.SX)
PERIODS, S_HERD, LIMIT_SECONDS = 7, 1 / 3, 8.0


def predict(s: Number, i: Number, plan: list[Number]) -> tuple[Number, Number]:
    """The stage costs' sum, and the last distance from the threshold."""
    cost = 0 * s
    for u in plan:
        cost += 1e4 * (s - S_HERD) ** 2 + 1e-3 * u**2
        r, ds, di, sum_s, sum_i = 3 - 2.15 * u, 0 * s, 0 * s, 0 * s, 0 * s
        for reach, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            trial_s, trial_i = s + reach * ds, i + reach * di
            ds, di = -r * trial_s * trial_i, (r * trial_s - 1) * trial_i
            sum_s, sum_i = sum_s + weight * ds, sum_i + weight * di
        s, i = s + sum_s / 6, i + sum_i / 6
    return cost, s - S_HERD


class Bonmin:
    def __init__(self) -> None:
        levels, slack, state = ca.SX.sym("z", PERIODS), ca.SX.sym("t"), ca.SX.sym("x", 2)
        cost, miss = predict(state[0], state[1], [levels[at] / 4 for at in range(PERIODS)])
        problem = {
            "x": ca.vertcat(levels, slack),
            "p": state,
            "f": cost + 1e6 * slack,
            "g": ca.vertcat(slack - miss, slack + miss),
        }
        quiet = {"bb_log_level": 0, "nlp_log_level": 0, "print_level": 0, "sb": "yes"}
        options: dict[str, Any] = {
            "discrete": [True] * PERIODS + [False],
            "print_time": False,
            "calc_lam_p": False,
            "calc_multipliers": False,
            "bonmin": {"algorithm": "B-BB", "time_limit": LIMIT_SECONDS} | quiet,
        }
        self.solver, self.plan = ca.nlpsol("mpc", "bonmin", problem, options), [1.0] * PERIODS

    def solve(self, s: float, i: float) -> tuple[float, bool]:
        """The cost of its plan, and whether it finished."""
        guess = [*self.plan[1:], self.plan[-1]]
        start = [*(4 * u for u in guess), abs(predict(s, i, guess)[1])]
        found = self.solver(x0=start, p=[s, i], lbx=0, ubx=[4] * PERIODS + [1], lbg=0, ubg=np.inf)
        self.plan = list(np.clip(np.round(found["x"].full().ravel()[:PERIODS]), 0, 4) / 4)
        cost, miss = predict(s, i, self.plan)
        return cost + 1e6 * abs(miss), self.solver.stats()["return_status"] == "SUCCESS"
