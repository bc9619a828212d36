"""Rerun a paper's simulation design, and check its figures against the replicates."""

from collections.abc import Mapping

import numpy as np

import jaxlife
from jaxlife.inference.text import Display
from jaxlife.papers.checks import (
    AGREES,
    DIFFERS,
    IMPOSSIBLE,
    STANDARD_ERRORS,
    UNSTABLE,
    Check,
    Section,
    paired_columns,
    setting_columns,
)
from jaxlife.papers.figures import cells, last_place, matches
from jaxlife.papers.paper import DrawTable, StudyTable

_TAIL = 0.001


def check_study(table: StudyTable, reps: int, seed: int) -> Section:
    """Judge each parameter of each cell of a study of bias and error."""
    names, columns, checks = table.family.parameters, table.columns.split(), []
    for truth, size, *figures in cells(table.text):
        dist = table.family(**dict(zip(names, map(float, truth.split(",")), strict=True)))
        study = jaxlife.simulate(dist, int(size), reps=reps, seed=seed, progress=False)
        estimates = study.replicates[~study.replicates.status.isin(["not_converged", "invalid_data"])]
        for position, row in enumerate(study.table.to_dict(orient="records")):
            printed = {name: text.split(",")[position] for name, text in zip(columns, figures, strict=True)}
            errors = estimates[row["parameter"]].to_numpy() - row["true"]
            verdict = study_verdict(printed, row["true"], errors, table.reps)
            setting = {"truth": truth, "n": int(size), "param": row["parameter"]}
            computed = {name: value for name, value in row.items() if name not in ("n", "parameter")}
            checks.append(Check(table.source, None, table.family.name, setting, printed, computed, verdict))

    shown = setting_columns(checks) | paired_columns(checks, columns)
    shown["median"] = [check.computed["median"] for check in checks]
    shown["verdict"] = [check.verdict for check in checks]
    note = (
        f"{reps} replicates here, each fitted from the truth ({', '.join(names)}), and {table.reps} in the "
        f"paper. A row agrees within {STANDARD_ERRORS} Monte Carlo errors. It is unstable if a few runaway "
        "estimates make that margin wider than the MSE, and impossible if the printed MSE is below the "
        "printed bias squared."
    )
    return Section(
        checks, Display(f"{table.source}: simulation of {table.family.name}", shown, [note], ".3g")
    )


@np.errstate(over="ignore", invalid="ignore")  # estimates at a boundary can be too large to square
def study_verdict(printed: Mapping[str, str], true: float, errors: np.ndarray, printed_reps: int) -> str:
    """Judge a printed MSE and a mean or bias against the errors of our own estimates."""
    figure, origin = (printed["bias"], 0.0) if "bias" in printed else (printed["mean"], true)
    least_bias = max(abs(float(figure) - origin) - last_place(figure), 0.0)
    if float(printed["mse"]) + last_place(printed["mse"]) < least_bias**2:
        return IMPOSSIBLE
    terms = {"bias": errors, "mean": errors + true, "mse": errors**2}
    scale = STANDARD_ERRORS * np.sqrt(1 / len(errors) + 1 / printed_reps)
    margins = {name: scale * values.std() for name, values in terms.items()}
    if not np.isfinite(margins["mse"]):
        return UNSTABLE
    if not all(matches(text, terms[name].mean(), margins[name]) for name, text in printed.items()):
        return DIFFERS
    # A margin wider than the MSE itself would let any small figure agree.
    return UNSTABLE if margins["mse"] > terms["mse"].mean() else AGREES


def check_draws(table: DrawTable, reps: int, seed: int) -> Section:
    """Judge whether fits to unprinted samples could have come from the stated distribution."""
    dist, checks = table.family(**table.truth), []
    for size, name, estimates, deviance in cells(table.text):
        start = table.truth if name == table.family.name else None
        batch = jaxlife.fit_batch(name, dist.sample(seed, (reps, int(size))), start=start)
        draws = batch.params | {"deviance": -2 * batch.loglik}
        for (quantity, values), figure in zip(draws.items(), [*estimates.split(","), deviance], strict=True):
            low, median, high = np.nanquantile(values, [_TAIL, 0.5, 1 - _TAIL]).tolist()
            verdict = AGREES if low <= float(figure) <= high else DIFFERS
            setting = {"n": int(size), "quantity": quantity}
            computed = {quantity: median, "low": low, "high": high}
            checks.append(Check(table.source, None, name, setting, {quantity: figure}, computed, verdict))

    shown = {"family": [check.family for check in checks]} | setting_columns(checks)
    shown["paper"] = [check.printed[check.setting["quantity"]] for check in checks]
    shown["median"] = [check.computed[check.setting["quantity"]] for check in checks]
    shown |= {name: [check.computed[name] for check in checks] for name in ("low", "high")}
    shown["verdict"] = [check.verdict for check in checks]
    note = (
        f"The paper fits one sample of each size, and does not print it. A figure agrees if it lies between "
        f"low and high, the central {1 - 2 * _TAIL:.1%} of the fits to {reps} samples drawn here. "
        "Where that range is wide, agreement says little."
    )
    return Section(checks, Display(f"{table.source}: fits to samples from {dist!r}", shown, [note], ".4g"))
