"""Goodness-of-fit statistics for complete and right-censored data, and their bootstrap p-values."""

from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample, kinds_of
from jaxlife.distributions.definition import model_of
from jaxlife.errors import DataError
from jaxlife.estimation.plan import Plan
from jaxlife.inference.replicates import count_statuses, refit_replicates
from jaxlife.inference.rounding import Grid
from jaxlife.inference.tidying import informative
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.rows import Rows, stack
from jaxlife.solver.status import Estimates

STATISTICS = ("ks", "ad", "cvm", "a_star", "w_star")
UNAVAILABLE = (
    "KS, AD, CvM, A* and W* need complete or right-censored data without truncation. For these data, "
    "rank families by AIC or BIC, test nested ones with lr_test, and plot the fit over "
    "jaxlife.nonparametric."
)
CLASSICAL = (
    "The p-values are from a bootstrap that refits every replicate. The one ignoring estimation is KS's "
    "classical p-value, which treats the estimates as known, and so is too large."
)


def has_statistics(sample: Sample) -> bool:
    """Whether the statistics are defined for this kind of sample."""
    kinds = kinds_of(informative(sample))
    return not (kinds.bounded or kinds.truncated or kinds.cut)


def observed_statistics(family: Family, sample: Sample, unconstrained: np.ndarray) -> np.ndarray:
    """The five statistics of one sample."""
    if not has_statistics(sample):
        raise DataError(UNAVAILABLE)
    return statistics(family, stack([informative(sample)]), unconstrained[None])[0]


def classical_p_values(sample: Sample, observed: np.ndarray) -> np.ndarray:
    """KS's p-value by Kolmogorov's law, which ignores estimation. NaN for the others, or if censored."""
    from scipy import stats

    p, counted = np.full(len(STATISTICS), np.nan), informative(sample)
    if not kinds_of(counted).censored and not (counted.weights % 1).any():
        p[0] = stats.kstwo.sf(observed[0], int(counted.n))
    return p


def bootstrap_p_values(
    plan: Plan,
    sample: Sample,
    fitted: Estimates,
    observed: np.ndarray,
    n_boot: int,
    seed: int,
    grid: Grid | None,
) -> tuple[np.ndarray, dict[str, int]]:
    """The share of refitted replicates that fit as badly, and the count of each status."""
    estimates, replicated = refit_replicates(
        plan,
        sample,
        fitted,
        n_boot,
        seed,
        lambda rows, found: statistics(plan.family, rows, found.unconstrained),
        grid,
    )
    # An edge or a ridge still gives a fitted curve.
    return share_as_bad(observed, replicated[estimates.has_curve]), count_statuses(estimates.status)


def share_as_bad(observed: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    """The p-value of each statistic."""
    # Rounded replicates can repeat the sample itself, and then differ from it only by the solver's error.
    as_bad, defined = (replicated >= observed * (1 - 1e-7)).sum(axis=0), (~np.isnan(replicated)).sum(axis=0)
    return np.where(np.isnan(observed) | (defined == 0), np.nan, (1 + as_bad) / (1 + defined))


def tests_table(
    name: str, observed: np.ndarray, p_value: np.ndarray, replicates: dict[str, int], classical: Sample | None
) -> Any:
    """The DataFrame that `gof` returns. With a sample, it has the classical p-value too."""
    import pandas as pd

    table = pd.DataFrame({"statistic": observed, "p_value": p_value}, index=list(STATISTICS))
    table.attrs = {"replicates": replicates, "title": f"Goodness of fit of {name}"}
    if classical is not None:
        table["p_ignoring_estimation"] = classical_p_values(classical, observed)
        table.attrs["notes"] = [CLASSICAL]
    return table


@np.errstate(all="ignore")
def statistics(family: Family, rows: Rows, unconstrained: np.ndarray) -> np.ndarray:
    """Shape (sets, 5). Each compares the fitted cdf with the empirical one."""
    from scipy import special

    if rows.failed is None and (rows.weight == 1).all():
        time, weight, failed = np.sort(rows.time, axis=1), rows.weight[:1], np.ones((1, 1), bool)
    else:
        failed = np.ones(rows.time.shape, bool) if rows.failed is None else rows.failed
        order = np.lexsort((~failed, rows.time), axis=1)
        time, weight, failed = (
            np.take_along_axis(c, order, axis=1) for c in (rows.time, rows.weight, failed)
        )
    n = weight.sum(axis=1)
    share = weight / n[:, None]

    model = model_of(family)
    state = model.at(coefficients(model, list(unconstrained.T[..., None])), time)
    log_cdf, log_sf = state.logcdf(), state.logsf()
    ks, ad, cvm = _distances(log_cdf, log_sf, share, failed)

    # Chen and Balakrishnan: the same distances after standardising the normal scores.
    scores = np.copysign(special.ndtri_exp(np.minimum(log_cdf, log_sf)), log_cdf - log_sf)
    scores = np.where(failed, scores, np.maximum(scores, -1e100))  # a suspension where F is 0
    mean, sd = _normal_fit(scores, weight, failed)
    scores = (scores - mean) / (sd * np.sqrt(n / (n - 1))[:, None])
    near = special.log_ndtr(-np.abs(scores))
    far = np.log1p(-np.exp(near))
    _, a, w = _distances(np.where(scores < 0, near, far), np.where(scores < 0, far, near), share, failed)
    return np.stack([ks, n * ad, n * cvm, a * (n + 0.75 + 2.25 / n), w * (n + 0.5)], axis=1)


def _distances(log_cdf: np.ndarray, log_sf: np.ndarray, share: np.ndarray, failed: np.ndarray) -> tuple:
    """The largest gap, and the integrals over u = F(x) of its square, with and without AD's weight.

    A censored unit's share of the empirical cdf is spread over later times as the fit expects. Kaplan-Meier
    would do too, but its noisy tail makes the bootstrap test reject too seldom.
    """
    s = np.maximum(np.exp(log_sf), 1e-150)
    # From each row to the next, the empirical survival function less the fitted one is level + slope s.
    level = np.cumsum(share[:, ::-1], axis=1)[:, ::-1] - share
    slope = -1.0 if failed.all() else np.cumsum(np.where(failed, 0.0, share / s), axis=1) - 1

    def following(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values[:, 1:], np.zeros((len(values), 1))], axis=1)

    later, first = following(s), np.exp(log_cdf[:, 0])
    start, end = level + slope * s, level + slope * later
    ks = np.maximum(first, np.maximum(np.abs(start), np.abs(end)).max(axis=1))
    cvm = (first**3 + ((s - later) * (start * (start + end) + end * end)).sum(axis=1)) / 3
    odds_integral = np.where(s < 1e-5, s * s * (0.5 + s / 3), -log_cdf - s)
    ad = (
        level**2 * (log_sf - following(log_sf))
        + level * (level + 2 * slope) * (following(log_cdf) - log_cdf)
        + slope**2 * (odds_integral - following(odds_integral))
    )
    if not failed.all():
        # Early suspensions leave almost no gap where log F is huge, and the terms above would cancel.
        gap_at_0 = np.cumsum(share * np.where(failed, -1.0, np.exp(log_cdf) / s), axis=1)
        pole = np.where(gap_at_0 == 0, 0.0, gap_at_0**2 * (following(log_cdf) - log_cdf))
        ad = np.where(s > 0.5, level**2 * (log_sf - following(log_sf)) + pole - slope**2 * (s - later), ad)
    return ks, ad.sum(axis=1) - log_sf[:, 0] - first, cvm


def _normal_fit(y: np.ndarray, weight: np.ndarray, failed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The maximum-likelihood mean and standard deviation of right-censored normal scores."""
    from scipy import special

    def total(values: np.ndarray) -> np.ndarray:
        return (weight * values).sum(axis=1, keepdims=True)

    # A suspension far below every failure says next to nothing, and must not set the start.
    near = y if failed.all() else np.maximum(y, np.where(failed, y, np.inf).min(axis=1, keepdims=True))
    mean = total(near) / total(np.ones(1))
    sd = np.sqrt(total((near - mean) ** 2) / total(np.ones(1)))
    if failed.all():
        return mean, sd
    # The likelihood is concave in Olsen's parameters, 1/sd and mean/sd.
    precision, shift, failures = 1 / sd, mean / sd, total(failed)
    for _ in range(50):
        z = precision * y - shift
        pull = np.where(failed, z, np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2)))
        bend = np.where(failed, 1.0, pull * (pull - z))
        g_precision, g_shift = failures / precision - total(pull * y), total(pull)
        a, b, c = failures / precision**2 + total(bend * y * y), -total(bend * y), total(bend)
        step = (c * g_precision - b * g_shift) / (a * c - b * b)
        step = np.maximum(step, -precision / 2)
        move = (g_shift - b * step) / c
        precision, shift = precision + step, shift + move
        if not (np.abs(step) + np.abs(move) > 1e-9).any():
            break
    return shift / precision, 1 / precision
