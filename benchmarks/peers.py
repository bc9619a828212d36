"""`peers.py NAME FILE`: fit a Weibull to each row; print the seconds and the log-likelihoods."""

import importlib
import sys
import time

import numpy as np

FITTERS = {
    "lifelines": ("lifelines", lambda m, x: m.WeibullFitter().fit(x).log_likelihood_),
    "surpyval": ("surpyval", lambda m, x: -m.Weibull.fit(x).neg_ll()),
    "reliability": (
        "reliability.Fitters",
        lambda m, x: m.Fit_Weibull_2P(failures=x, show_probability_plot=False, print_results=False).loglik,
    ),
}

if __name__ == "__main__":
    name, fit = FITTERS[sys.argv[1]]
    module, rows = importlib.import_module(name), np.loadtxt(sys.argv[2])
    fit(module, rows[0])
    start = time.perf_counter()
    logliks = [float(fit(module, row)) for row in rows]
    print(time.perf_counter() - start, *logliks)
