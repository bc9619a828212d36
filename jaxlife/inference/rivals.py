"""Tables with every family of a comparison in them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxlife.inference import goodness
from jaxlife.inference.fit import Fit
from jaxlife.inference.regression.rivals import estimated
from jaxlife.solver.status import Status, has_curve

if TYPE_CHECKING:
    import pandas as pd


def estimates_by_family(fits: Mapping[str, Fit]) -> dict[str, list]:
    """A row for each parameter of each family, by columns."""
    rows = [
        (name, parameter, estimate, error, fit.status)
        for name, fit in fits.items()
        for parameter, estimate, error in estimated(fit)
    ]
    names = "family", "parameter", "estimate", "se", "status"
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def estimates_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """`estimates_by_family` as a DataFrame."""
    import pandas as pd

    frame = pd.DataFrame(estimates_by_family(fits)).set_index(["family", "parameter"])
    frame.attrs["title"] = "Estimates and standard errors"
    return frame


def goodness_table(fits: Mapping[str, Fit], n_boot: int, seed: int, resolution: float | None) -> pd.DataFrame:
    """A row for each family: each statistic of `Fit.gof`, followed by its p-value."""
    import pandas as pd

    rows = []
    for fit in fits.values():
        row: dict[str, float] = {}
        if has_curve(Status[fit.status]):
            tests = fit.gof(n_boot=n_boot, seed=seed, resolution=resolution, classical=True)
            for name, (statistic, p_value, classical) in tests.iterrows():
                row |= {name: statistic, f"{name}_p": p_value}
                row |= {"ks_p_ignoring_estimation": classical} if name == "ks" else {}
        rows.append(row or {"ks": np.nan})
    frame = pd.DataFrame(rows, index=pd.Index(list(fits), name="family"))
    frame.attrs = {"title": "Goodness of fit", "notes": [goodness.CLASSICAL]}
    return frame
