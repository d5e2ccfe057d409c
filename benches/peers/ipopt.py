"""A spec's plan by CasADi and IPOPT: multiple shooting on scaled SX variables, with the exact Hessian.

It reads the plain part of the language: one dimension, flows, one solve, and constraints with a limit on the right.
"""

import re
import time
from collections.abc import Callable, Iterable
from typing import Any

import casadi as ca
import numpy as np

Spec = dict[str, Any]


class Names(dict[str, Any]):
    """A model's names at one state. A name with strata is a list."""

    def __init__(self, model: "Model", given: dict[str, Any]) -> None:
        labels = {label: at for at, label in enumerate(model.labels)}
        total: Callable[[Callable[[int], Any]], Any] = lambda term: sum(map(term, labels.values()))  # noqa: E731
        super().__init__(labels | {"sum": sum, "total": total, "pi": np.pi, "cos": ca.cos, "exp": ca.exp} | given)
        self.model = model

    def __missing__(self, name: str) -> ca.SX | list[ca.SX]:
        key, written = self.model.formulas[name]
        self[name] = written if isinstance(written, list) else self.each(key, written)
        self[name] = [float(own) for own in self[name]] if "[" in key and isinstance(written, list) else self[name]
        return self[name] if "[" in key else self.setdefault(name, self.pop(name)[0])

    def value(self, written: object, **indices: int) -> ca.SX:
        text = re.sub(r"sum\((\w+) in \w+,", r"total(lambda \1:", re.sub(r"\blambda\b", "lambda_", str(written)))
        code = text.replace("^", "**").replace("steady.", "steady_")
        known = {name: self[name] for name in re.findall(r"[A-Za-z_]\w*", code) if name in self.model.formulas}
        return eval(code, dict(self) | known | indices)

    def each(self, key: str, written: object) -> list[Any]:
        """For every stratum, if the key runs over them."""
        dimension = self.model.dimension
        strata = range(len(self.model.labels) if f"[{dimension}]" in key else 1)
        return [self.value(written, **{dimension: at}) for at in strata]


def family(key: str) -> str:
    return re.sub(r"^lambda$", "lambda_", key.split("[")[0].strip())


class Model:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.written, self.controller = spec, spec["model"], spec["controller"]
        self.dimension, self.labels = next(iter(self.written.get("dimensions", {"none": []}).items()))
        blocks = [self.written.get(block, {}) for block in ("states", "parameters", "define")] + [
            spec.get("parameters", {})
        ]
        self.formulas = {family(key): (key, value) for block in blocks for key, value in block.items()}
        self.fixed: dict[str, Any] = {}
        start = Names(self, {})
        self.first = np.hstack([start[family(key)] for key in self.written["states"]]).astype(float)
        inputs = self.controller["inputs"].items()
        self.low, self.high = (np.hstack([start.each(key, own["range"][end]) for key, own in inputs]) for end in (0, 1))
        self.period = float(self.controller.get("period", 1))
        self.periods = round(float(spec["horizon"]["end"]) / self.period)

    def unpacked(self, keys: Iterable[str], values: ca.SX) -> dict[str, Any]:
        items = iter(ca.vertsplit(values))
        return {family(key): [next(items) for _ in self.labels] if "[" in key else next(items) for key in keys}

    def at(self, x: ca.SX, u: ca.SX, t: ca.SX) -> Names:
        known = self.unpacked(self.written["states"], x) | self.unpacked(self.controller["inputs"], u)
        return Names(self, known | self.fixed | {"t": t})

    def slope(self, x: ca.SX, u: ca.SX, t: ca.SX) -> ca.SX:
        names = self.at(x, u, t)
        rates = {family(key): ca.SX.zeros(len(self.labels) if "[" in key else 1) for key in self.written["states"]}
        drifts = {f"-> {key}": rate for key, rate in self.written.get("derivatives", {}).items()}
        for key, rate in [*self.written["flows"].items(), *drifts.items()]:
            for side, sign in zip(map(family, key.split("->")), (-1, 1), strict=True):
                if side:
                    rates[side] += sign * ca.vertcat(*names.each(key, rate))
        return ca.vertcat(*rates.values())

    def advance(self, x: ca.SX, u: ca.SX, t: ca.SX) -> ca.SX:
        h = float(self.spec["solver"]["step"])
        for step in range(round(self.period / h)):
            now = t + step * h
            slope = self.slope(x, u, now)
            if self.spec["solver"]["method"] == "rk4":
                second = self.slope(x + h / 2 * slope, u, now + h / 2)
                third = self.slope(x + h / 2 * second, u, now + h / 2)
                slope = (slope + 2 * (second + third) + self.slope(x + h * third, u, now + h)) / 6
            x = x + h * slope
        return x

    def shares(self, names: Names) -> list[Any]:
        """Of their limits: what has to stay below 1 in each period, at the end, and summed over the periods."""
        groups: list[list[Any]] = [[], [], []]
        for own in self.controller.get("constraints", []):
            own = own if isinstance(own, dict) else {"keep": own}
            used, limit = own["keep"].split("<=")
            share = f"({used.replace('integral', f'{self.period} * ')}) / ({limit})"
            groups[2 if "integral" in used else int("at" in own)] += names.each(share, share)
        for key, own in self.controller["inputs"].items():
            groups[2] += names.each(key, f"{self.period} * {key} / ({own['budget']})") if "budget" in own else []
        return [ca.vertcat(ca.SX(0, 1), *group) for group in groups]


class Problem:
    """`fixed` has the values of a baseline's metrics."""

    def __init__(self, spec: Spec, fixed: dict[str, float]) -> None:
        self.model = model = Model(spec)
        model.fixed = fixed
        x, u, t = ca.SX.sym("x", len(model.first)), ca.SX.sym("u", len(model.low)), ca.SX.sym("t")
        names, cost = model.at(x, u, t), model.controller["cost"]
        costs = [names.value(cost.get(part, 0)) for part in ("stage", "terminal")]
        self.step = ca.Function("step", [x, u, t], [model.advance(x, u, t)])
        self.read = ca.Function("read", [x, u, t], [*costs, *model.shares(names)]).map(model.periods)
        self.times = model.period * np.arange(model.periods)[None]

    def judge(self, states: ca.SX, inputs: ca.SX) -> tuple[ca.SX, ca.SX]:
        stage, terminal, held, last, spent = self.read(states, inputs, self.times + self.model.period)
        return ca.sum2(stage) + terminal[-1], ca.vertcat(ca.vec(held), last[:, -1], ca.sum2(spent)) - 1

    def simulate(self, inputs: np.ndarray) -> tuple[np.ndarray, float, float]:
        """The states, the objective and the largest violation. Each period is a column."""
        states = self.step.mapaccum(self.model.periods)(self.model.first, inputs, self.times)
        objective, gaps = self.judge(states, inputs)
        return np.array(states), float(objective), float(np.max(np.array(gaps), initial=0))

    def solve(self, guess: float, repeats: int = 3) -> tuple[np.ndarray, float, bool]:
        """From this share of each range: the inputs, the least CPU time of the solve alone, and if it converged."""
        model, count = self.model, self.model.periods
        low, width = model.low[:, None], (model.high - model.low)[:, None]
        start = np.full((len(low), count), guess)
        states, objective, _ = self.simulate(low + start * width)
        size = np.abs(np.c_[model.first, states]).max(axis=1, keepdims=True)
        size[size == 0] = 1

        z, w = ca.SX.sym("z", len(size), count), ca.SX.sym("w", len(low), count)
        x, u = z * np.tile(size, count), np.tile(low, count) + w * np.tile(width, count)
        reached = self.step.map(count)(ca.horzcat(model.first, x[:, :-1]), u, self.times)
        cost, gaps = self.judge(x, u)
        defects = ca.vec(reached / np.tile(size, count) - z)
        program = {"x": ca.vec(ca.vertcat(w, z)), "f": cost, "g": ca.vertcat(defects, gaps)}
        ipopt = {"tol": 1e-9, "bound_relax_factor": 0, "mu_strategy": "adaptive", "max_iter": 300, "print_level": 0}
        ipopt |= {"sb": "yes", "obj_scaling_factor": 100 / (abs(objective) or 1)}
        solver = ca.nlpsol("plan", "ipopt", program, {"ipopt": ipopt, "print_time": False, "show_eval_warnings": False})

        arguments = {"x0": np.r_[start, states / size].T.ravel(), "lbx": 0, "ubg": 0}
        arguments["ubx"] = np.r_[np.ones_like(start), np.full_like(states, np.inf)].T.ravel()
        arguments["lbg"] = [0.0] * defects.numel() + [-np.inf] * gaps.numel()
        seconds = np.inf
        for _ in range(repeats):
            begun = time.process_time()
            found = solver(**arguments)
            seconds = min(seconds, time.process_time() - begun)
        shares = np.array(found["x"]).reshape(count, -1)[:, : len(low)].T.clip(0, 1)
        return low + shares * width, seconds, bool(solver.stats()["success"])
