"""Refit the rows of an application table, and judge each by its likelihood."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from jaxlife import datasets
from jaxlife.catalogue.registry import family as named_family
from jaxlife.estimation.plan import Plan
from jaxlife.inference.fit import Fit, fit_quietly
from jaxlife.inference.summaries import CRITERIA
from jaxlife.inference.text import Display
from jaxlife.papers.checks import AGREES, DIFFERS, IMPOSSIBLE, STOPPED_SHORT, Check, Section
from jaxlife.papers.figures import cells, last_place, matches, shown_like
from jaxlife.papers.paper import FitRow, FitTable, Paper

_GRID = 9  # points across each estimate's rounding range; odd, to include the printed value


def refit(table: FitTable, row: FitRow) -> Fit:
    """The library's default fit, whose search knows nothing of the printed estimates."""
    return fit_quietly(Plan.of(row.form.family), datasets.load(table.dataset))


def check_fits(table: FitTable, fits: Sequence[Fit], paper: Paper | None = None) -> Section:
    """Judge each row of the table against its fit, and look for its estimates in the paper's other tables."""
    checks = [check_fit(table, row, fit) for row, fit in zip(table.rows(), fits, strict=True)]
    checks = [
        check._replace(notes=[*check.notes, *_repeats(check, paper)]) if paper else check for check in checks
    ]
    return Section(checks, _display(table, checks))


def check_fit(table: FitTable, row: FitRow, fit: Fit) -> Check:
    """Judge one row."""
    computed = {"loglik": fit.loglik, "deviance": -2 * fit.loglik}
    computed |= {name: getattr(fit, name) for name in CRITERIA}
    computed |= fit.gof(n_boot=0).statistic.to_dict()
    printed, margin = _printed_loglik(row)
    nearby = _logliks_near(row, datasets.load(table.dataset))
    at_printed = float(nearby[len(nearby) // 2])
    consistent = bool(nearby.min() - margin < printed < nearby.max() + margin)

    notes = []
    if abs(printed - fit.loglik) < margin:
        verdict = AGREES
        if others := _other_differences(row.figures, computed, margin):
            notes.append(f"the likelihood agrees, but the printed {', '.join(others)} cannot be matched.")
    elif printed < fit.loglik:
        verdict = STOPPED_SHORT
    else:
        # If the printed estimates attain the higher value, it is the search here that fell short.
        verdict = DIFFERS if consistent else IMPOSSIBLE
    if not consistent:
        notes.append(f"the printed estimates give a log-likelihood of {at_printed:.3f}, not {printed:.3f}.")
    if fit.status != "converged":
        notes.append(f"status {fit.status}. {fit.message}")

    estimates = dict(zip(row.estimates, row.form.to_paper(*fit.params.values()), strict=True))
    details = {
        "params": fit.params,
        "se": fit.se,
        "status": fit.status,
        "loglik_printed": printed,
        "loglik_at_printed_estimates": at_printed,
        "estimates_give_printed_loglik": consistent,
    }
    sides = {"estimates": row.estimates, **row.figures}, {"estimates": estimates, **computed, **details}
    return Check(table.source, table.dataset, row.form.family, {}, *sides, verdict, notes)


def _repeats(check: Check, paper: Paper) -> list[str]:
    """A note if estimates that do not suit their own row were printed earlier, for other data."""
    if check.computed["estimates_give_printed_loglik"]:
        return []
    own = list(check.printed["estimates"].values())
    sources = [
        table.source
        for table in itertools.takewhile(lambda table: table.source != check.source, paper.fits)
        for row in table.rows()
        if (row.form.family, [*row.estimates.values()]) == (check.family, own)
    ]
    sources += [
        f"the sample of {size} in {table.source}"
        for table in paper.draws
        for size, family, estimates, _ in cells(table.text)
        if (family, estimates.split(",")) == (check.family, own)
    ]
    return [
        f"its estimates repeat those of {source}, and were probably copied from there." for source in sources
    ]


def _printed_loglik(row: FitRow) -> tuple[float, float]:
    """The log-likelihood that the row's most direct figure implies, and how far off its digits may be."""
    if figure := row.figures.get("loglik"):
        return float(figure), last_place(figure)
    if figure := row.figures.get("deviance"):
        return -float(figure) / 2, last_place(figure) / 2
    return len(row.estimates) - float(row.figures["aic"]) / 2, last_place(row.figures["aic"]) / 2


def _logliks_near(row: FitRow, times: np.ndarray) -> np.ndarray:
    """Log-likelihoods on a grid of the estimates that could print as these, with these in the middle."""
    axes = [float(text) + last_place(text) * np.linspace(-1, 1, _GRID) for text in row.estimates.values()]
    values = row.form.to_library(*(axis.reshape(-1, 1) for axis in np.meshgrid(*axes)))
    family = named_family(row.form.family)
    return family(**dict(zip(family.parameters, values, strict=True))).logpdf(times).sum(axis=-1)


def _other_differences(figures: Mapping[str, str], computed: Mapping[str, float], margin: float) -> list[str]:
    # A criterion may have been worked out from the rounded log-likelihood.
    inherited = dict.fromkeys(("deviance", *CRITERIA), 2 * margin)
    return [
        name for name, text in figures.items() if not matches(text, computed[name], inherited.get(name, 0))
    ]


def _display(table: FitTable, checks: Sequence[Check]) -> Display:
    names = table.columns.split()
    lines = []
    for check in checks:
        printed, computed = check.printed, check.computed
        mark = "" if computed["estimates_give_printed_loglik"] else " (!)"
        estimates = " ".join(printed["estimates"].values()) + mark
        lines.append([check.family, estimates, *(printed[name] for name in names), check.verdict])
        estimates = " ".join(f"{value:.5g}" for value in computed["estimates"].values())
        lines.append(["  computed", estimates, *(shown_like(printed[n], computed[n]) for n in names), ""])
    headings = ["family", "estimates", *names, "verdict"]
    columns = dict(zip(headings, map(list, zip(*lines, strict=True)), strict=True))

    printed_best = min(checks, key=lambda check: float(check.printed["aic"])).family
    best = min(checks, key=lambda check: check.computed["aic"]).family
    orders = "; ".join(f"{check.family} {', '.join(check.printed['estimates'])}" for check in checks)
    notes = [
        f"Lowest AIC: {printed_best} in the paper, {best} here.",
        f"Estimates are in the paper's parameters: {orders}.",
        *(f"{check.family}: {note}" for check in checks for note in check.notes),
        *table.notes,
        *_critical_value(table),
    ]
    return Display(f"{table.source}: fits to {table.dataset}", columns, notes)


def _critical_value(table: FitTable) -> list[str]:
    if table.ks_critical is None:
        return []
    from scipy import stats

    n = len(datasets.load(table.dataset))
    usual, exact = 1.36 / n**0.5, stats.kstwo.isf(0.05, n)
    return [
        f"The paper's 5% critical value of KS, {table.ks_critical}, "
        f"{'agrees with' if matches(table.ks_critical, usual, 0) else 'differs from'} the large-sample "
        f"1.36/sqrt(n) = {usual:.4f}; the exact one is {exact:.4f}. Both ignore the estimation, and so pass "
        "too many fits."
    ]
