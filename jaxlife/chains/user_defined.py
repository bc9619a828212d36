"""A user's cdf or cumulative hazard as a step, and the checks that it is a distribution."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxlife.chains.curved_steps import UsersStep
from jaxlife.chains.formulas.ends import Rewriter
from jaxlife.chains.formulas.evaluation import Evaluation
from jaxlife.chains.formulas.functions import Unknown
from jaxlife.chains.formulas.probe import Probe
from jaxlife.chains.formulas.step import formula_step
from jaxlife.chains.formulas.tracing import traced
from jaxlife.chains.model import Domain, Model
from jaxlife.chains.opaque import UserFunction
from jaxlife.chains.terms import symbols
from jaxlife.numerics.precision import float64

_NEEDS_JAX = (
    jax.errors.TracerArrayConversionError,
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerIntegerConversionError,
)


@np.errstate(all="ignore")
def user_model(
    name: str,
    function: Callable[..., Any],
    names: tuple[str, ...],
    domains: tuple[Domain, ...],
    kind: str,
    by_keyword: bool,
) -> Model:
    """The model of a user's function, once it has been seen to be a distribution on x > 0."""
    step = UserFunction(symbols(len(names)), function, names if by_keyword else None, kind == "cdf")
    label = f"the {'cdf' if step.is_cdf else 'cumulative hazard'} of {name}"
    x = np.exp(np.sinh(np.linspace(-7.2, 7.2, 241)))
    trials = trial_parameters(len(names))
    values = [domain.constrain(trials[:, [i]]) for i, domain in enumerate(domains)]
    best, heights = step_and_heights(step, label, ("x", *names), domains, x, values)
    faults = [_fault(x, row, step.is_cdf) for row in heights]
    # A range may be valid only in part, so the function is refused when no trial is a distribution.
    if all(faults):
        raise ValueError(f"{label} is not a distribution: {described(names, values, 0)}{faults[0]}.")
    return Model((best,), domains)


def trial_parameters(count: int) -> np.ndarray:
    """A row of unconstrained parameters for each trial of a user's function."""
    trials = np.array(list(itertools.islice(itertools.product((0.3, -0.6, 1.0), repeat=count), 243)))
    return trials + 0.01 * np.arange(count)  # a formula may be 0/0 where two parameters are equal


def described(names: tuple[str, ...], values: list, trial: int) -> str:
    """For example "with a = 1.35, "."""
    where = ", ".join(f"{key} = {value[trial, 0]:.3g}" for key, value in zip(names, values, strict=True))
    return f"with {where}, " if where else ""


def step_and_heights(
    step: UserFunction,
    label: str,
    arguments: tuple[str, ...],
    domains: tuple[Domain, ...],
    x: np.ndarray,
    values: list,
) -> tuple[UsersStep, np.ndarray]:
    """The most exact step for a function, and the function's values by trial and x."""
    grid = np.tile(x, (len(values[0]) if values else 2, 1))
    try:
        written = traced(step.call, [(domain.low, domain.high) for domain in domains])
        rewriter = Rewriter(Probe(domains))
        formula = formula_step(written, rewriter, len(domains), step.is_cdf)
        at = Evaluation(np.log(x)[None], Model((), domains).coefficients(values))
        return formula, np.broadcast_to(at.plain(rewriter.exact(written)), grid.shape)
    except (Unknown, RecursionError):
        heights = _evaluate(step, label, arguments, grid, values)
    return step.with_upper_tail(), heights


def _evaluate(step: UserFunction, label: str, arguments: tuple[str, ...], x: np.ndarray, values: list) -> Any:
    try:
        with float64():
            heights = np.asarray(jax.jit(step.call)(x, *values))
    except (*_NEEDS_JAX, ValueError) as error:
        if type(error) is ValueError and "truth value" not in str(error):  # which is an `if` on an array
            raise
        raise TypeError(
            f"{label} cannot be traced by JAX. Use jax.numpy (jnp.exp) in place of NumPy, SciPy or math, "
            "and jnp.where in place of if."
        ) from error
    except TypeError as error:
        raise TypeError(f"{label} failed when called with ({', '.join(arguments)}): {error}") from error
    if heights.shape != x.shape:
        raise ValueError(f"{label} is not a distribution: it must return one value for each {arguments[0]}.")
    return heights


def _fault(x: np.ndarray, height: np.ndarray, is_cdf: bool) -> str | None:
    """What is wrong with one curve. A NaN from overflow at the far ends is tolerated."""
    if (undefined := np.isnan(height) & (x > 1e-2) & (x < 3)).any():
        return f"it is NaN at x = {x[undefined][0]:.3g}"
    x, height = x[~np.isnan(height)], np.minimum(height[~np.isnan(height)], 1e300)
    slack = 1e-9
    if (outside := (height < -slack) | (is_cdf & (height > 1 + slack))).any():
        at = np.abs(np.log(x[outside])).argmin()
        allowed = "outside [0, 1]" if is_cdf else "which is negative"
        return f"it is {height[outside][at]:.3g} at x = {x[outside][at]:.3g}, {allowed}"
    if (falls := np.diff(height) < -slack * (1 + height[1:])).any():
        return f"it decreases after x = {x[:-1][falls][0]:.3g}, but it must be increasing"
    if height[0] > 1e-3:
        return f"it starts from {height[0]:.3g} as x falls to 0, but it must start from 0"
    levelled = height[-1] <= height[-2] * (1 + slack) and height[-1] < 30
    if height[-1] < 0.999 if is_cdf else levelled:
        return f"it levels off at {height[-1]:.3g}, but it must rise to {1 if is_cdf else 'infinity'}"
    return None
