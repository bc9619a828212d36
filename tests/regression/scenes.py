"""Seeded data, and the regression likelihood written again on SciPy's distributions."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

import jaxlife as jl

SCIPY = {
    "Weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "LogLogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "Gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
}


def trial(n=90, seed=1):
    """Right-censored Weibull lives, and a frame with a number, a group and a cluster."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "dose": rng.uniform(1, 3, n).round(2),
            "arm": rng.choice(["a", "b", "c"], n),
            "site": np.arange(n) // 3,
        }
    )
    life = 10 * np.exp(0.5 * (frame.arm == "b") - 0.4 * frame.dose).to_numpy() * rng.weibull(1.8, n)
    stop = rng.uniform(2, 14, n)
    return jl.Sample(np.minimum(life, stop).round(3), life <= stop), frame


def matrix(frame):
    """The terms of "dose + arm"."""
    return np.column_stack([frame["dose"], frame["arm"] == "b", frame["arm"] == "c"]).astype(float)


def survival_and_density(base, effect, eta, t):
    """From the definitions of the three effects."""
    ratio = np.exp(eta)
    if effect == "aft":
        return base.sf(t / ratio), base.pdf(t / ratio) / ratio
    s, f = base.sf(t), base.pdf(t)
    if effect == "ph":
        return s**ratio, ratio * f * s ** (ratio - 1)
    return s / (s + ratio * (1 - s)), ratio * f / (s + ratio * (1 - s)) ** 2


@np.errstate(all="ignore")
def row_logliks(base, effect, eta, data):
    def sf(t):
        return np.where(
            np.isinf(t), 0.0, survival_and_density(base, effect, eta, np.where(np.isinf(t), 1.0, t))[0]
        )

    between = sf(np.maximum(data.lower, data.entry)) - sf(np.minimum(data.upper, data.cutoff))
    chance = np.where(
        data.lower == data.upper, survival_and_density(base, effect, eta, data.lower)[1], between
    )
    return data.weights * np.log(chance / (sf(data.entry) - sf(data.cutoff)))


def loglik(name, effect, data, x, values):
    """`values` are two parameters and then the coefficients."""
    return row_logliks(SCIPY[name](*values[:2]), effect, x @ values[2:], data).sum()


def estimates(fit):
    return np.array([*fit.params.values(), *fit.coef.values()])


def slopes(function, at, steps):
    """Central differences; the last axis runs over the arguments."""
    return np.stack([(function(at + h) - function(at - h)) / (2 * h.sum()) for h in np.diag(steps)], axis=-1)


def held_maximum(function, start, scale):
    return -optimize.minimize(
        lambda z: -function(start + z * scale), 0 * start, method="BFGS", jac="3-point"
    ).fun
