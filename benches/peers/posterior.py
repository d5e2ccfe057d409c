"""The school's SIR posterior by vectorised emcee on a numba likelihood."""

import emcee
import numba
import numpy as np


@numba.njit(fastmath=True)
def log_posteriors(points: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The walkers are the inner loop, so that it vectorises."""
    beta, gamma, h = points[:, 0] / 763, points[:, 1].copy(), 0.25
    susceptible, infected, total = np.full(len(beta), 762.0), np.ones(len(beta)), np.zeros(len(beta))
    for count in counts:
        for _ in range(4):
            for at in range(len(beta)):
                s, i, b, g = susceptible[at], infected[at], beta[at], gamma[at]
                new1 = b * s * i
                i2 = i + h / 2 * (new1 - g * i)
                new2 = b * (s - h / 2 * new1) * i2
                i3 = i + h / 2 * (new2 - g * i2)
                new3 = b * (s - h / 2 * new2) * i3
                i4 = i + h * (new3 - g * i3)
                new = h / 6 * (new1 + 2 * (new2 + new3) + b * (s - h * new3) * i4)
                susceptible[at], infected[at] = s - new, i + new - h / 6 * g * (i + 2 * (i2 + i3) + i4)
        total += count * np.log(infected) - infected
    inside = (points[:, 0] > 0.5) & (points[:, 0] < 4) & (gamma > 0.1) & (gamma < 1)
    return np.where(inside, total, -1e300)


def draws(counts: np.ndarray, steps: int = 4000, warm_up: int = 200) -> np.ndarray:
    """By step, walker and parameter. The walkers start at the optimum."""
    np.random.seed(0)
    sampler = emcee.EnsembleSampler(64, 2, log_posteriors, args=[counts], vectorize=True)
    sampler.run_mcmc([1.69, 0.476] + 0.005 * np.random.randn(64, 2), steps + warm_up)
    return np.array(sampler.get_chain(discard=warm_up))


def effective(chains: np.ndarray) -> float:
    """The least effective size among the parameters, by emcee's own estimate."""
    return float(chains[..., 0].size / emcee.autocorr.integrated_time(chains).max())
