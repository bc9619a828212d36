"""Check printed posterior summaries against NUTS."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpyro.distributions import Gamma

import jaxlife
from jaxlife.inference.text import Display
from jaxlife.papers.checks import AGREES, DIFFERS, IMPOSSIBLE, STANDARD_ERRORS, Check, Section, paired_columns
from jaxlife.papers.figures import cells, last_place, matches
from jaxlife.papers.paper import PosteriorTable

# Monte Carlo errors relative to the mean's. 2.7 is that of a normal's 2.5% quantile.
_ERROR_RATIOS = {"mean": 1.0, "sd": 1.0, "lower": 2.7, "upper": 2.7}
_ASSUMED_DRAWS = 1000  # the paper does not give the length of its chains
_DIC_MARGIN = 1.0


def check_posterior(table: PosteriorTable, seed: int) -> list[Check]:
    """A check for each parameter, and one for the DIC."""
    priors = {name: Gamma(*map(float, pair)) for name, pair in (table.priors or {}).items()}
    data = jaxlife.datasets.load(table.dataset)
    posterior = jaxlife.posterior(table.family, data, priors=priors or "flat", seed=seed)
    summary = posterior.summary().to_dict(orient="index")

    def check(quantity: str, printed: dict, computed: dict, verdict: str) -> Check:
        setting = {"priors": "gamma" if priors else "flat", "quantity": quantity}
        return Check(table.source, table.dataset, table.name, setting, printed, computed, verdict)

    checks = []
    for name, *figures in cells(table.text):
        printed = dict(zip(_ERROR_RATIOS, figures, strict=True))
        checks.append(check(name, printed, summary[name], posterior_verdict(printed, summary[name])))
    verdict = AGREES if matches(table.dic, posterior.dic, _DIC_MARGIN) else DIFFERS
    return [*checks, check("DIC", {"dic": table.dic}, {"dic": posterior.dic}, verdict)]


def posterior_verdict(printed: Mapping[str, str], computed: Mapping[str, float]) -> str:
    """Judge the summary of one positive parameter."""
    # 97.5% of the mass is above the lower limit, and none is below 0.
    if float(printed["mean"]) + last_place(printed["mean"]) < 0.975 * float(printed["lower"]):
        return IMPOSSIBLE
    margin = STANDARD_ERRORS * computed["sd"] * np.sqrt(1 / computed["ess"] + 1 / _ASSUMED_DRAWS)
    close = (matches(printed[name], computed[name], ratio * margin) for name, ratio in _ERROR_RATIOS.items())
    return AGREES if all(close) else DIFFERS


def posterior_sections(checks: Sequence[Check]) -> list[Section]:
    """One table of the parameters, and one of the DICs."""

    def section(title: str, rows: list[Check], names: list[str], note: str, digits: str) -> Section:
        columns = {"family": [check.family for check in rows]}
        columns["priors"] = [check.setting["priors"] for check in rows]
        if "mean" in names:
            columns["param"] = [check.setting["quantity"] for check in rows]
        columns |= paired_columns(rows, names) | {"verdict": [check.verdict for check in rows]}
        sources = " and ".join(dict.fromkeys(check.source for check in rows))
        return Section(rows, Display(f"{sources}: {title} for {rows[0].dataset}", columns, [note], digits))

    parameters = [check for check in checks if "dic" not in check.printed]
    criteria = [check for check in checks if "dic" in check.printed]
    rule = (
        f"A row agrees within {STANDARD_ERRORS} Monte Carlo errors, taking the paper's chains to be worth "
        f"{_ASSUMED_DRAWS} independent draws. A mean well below its own lower limit is impossible."
    )
    definition = f"DIC is twice the mean deviance less that at the mean, and agrees within {_DIC_MARGIN:g}."
    return [
        section("posteriors", parameters, list(_ERROR_RATIOS), rule, ".4f"),
        section("DIC", criteria, ["dic"], definition, ".1f"),
    ]
