"""From a family, data and priors to a density and the points from which to look for its mode."""

from typing import Any

import jax
import numpy as np

from jaxlife.bayes.density import Layout, Target
from jaxlife.bayes.portable import pack
from jaxlife.bayes.priors import narrowed_range, weak_widths
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.placing import uncapped
from jaxlife.catalogue.units import with_units
from jaxlife.chains.model import Domain, Model
from jaxlife.data.sample import Sample, as_sample
from jaxlife.distributions.definition import definition, model_of, redefined
from jaxlife.errors import DataError
from jaxlife.estimation.batches import admit
from jaxlife.estimation.climbs import pinned_values
from jaxlife.estimation.plan import Plan
from jaxlife.inference.fit import estimates_of, fit_quietly
from jaxlife.solver.block import Block, anchored
from jaxlife.solver.coordinates import to_search
from jaxlife.solver.rows import Rows, stack, take
from jaxlife.solver.starts import central_start, summarise
from jaxlife.solver.summaries import free_positions

_ROW_STEP = 32  # similar lengths share compiled code, and little of each gradient is spent on padding


def prepare(family: Family, data: Any, priors: Any) -> tuple[Sample, Layout, Target, np.ndarray]:
    """The sample, its posterior under checked priors, and a few positions that may be near the mode."""
    given = {} if isinstance(priors, str) else priors
    sample = as_sample(data)
    guide = _with_failures(sample, informed=len(given) == len(family.parameters))
    admitted, _ = admit(Plan.of(family), guide)
    family = family if guide is sample else uncapped(family)  # there is no first failure
    sample = admitted if guide is sample else sample

    if priors == "jeffreys" and (model_of(family).cures or model_of(family).has_threshold):
        raise ValueError(
            f"{family.name} has no Jeffreys prior: with a threshold or a cured fraction the information is "
            "not regular. Use the weak prior, or pass your own."
        )
    rows = stack([admitted])
    _, centres, spread, _ = anchored(model_of(family), Block(rows, *summarise(rows), None))
    centre, home, free = (
        centres[0],
        central_start(definition(family).start, spread)[0],
        free_positions(family),
    )
    # The priors of a user's parameters are centred on plain values, not on a start that we have derived.
    # A structure places its parts by their starts, and has units where they have.
    plain = model_of(family).is_users_own and not model_of(family).may_spike
    home[_users_positions(model_of(family)) if plain else []] = 0.0
    scaled = with_units(model_of(family)) if plain else model_of(family)
    model = scaled or model_of(family)
    fit = fit_quietly(Plan.of(redefined(family, model=model)), admitted)
    if priors == "jeffreys" and fit.status == "not_identified":
        raise ValueError(f"{family.name} has no Jeffreys prior: its information is singular. {fit.message}")
    estimate = estimates_of(fit).unconstrained
    home, best = np.nan_to_num(home[free]), to_search(model, estimate, centre)[free]
    distance = best - home if fit.converged or scaled is None else 0 * home

    own = [given.get(name) for name in family.parameters]
    narrowed = tuple(
        narrowed_range(family, name, given[name]) if name in given else None for name in family.parameters
    )
    layout = Layout(model, tuple(free), narrowed, priors if isinstance(priors, str) else "weak")
    widths = weak_widths([model.domains[i] for i in free], distance)
    target = Target(_rows(sample), centre, pinned_values(family), pack(tuple(own)), home, widths)

    guesses = np.stack([best, np.clip(best, home - 4, home + 4), home])
    for j, (i, domain) in enumerate(zip(free, narrowed, strict=True)):
        if domain:
            guesses[:, j] = inside(domain, model.domains[i].constrain(estimate[i]))
    return sample, layout, target, guesses


def _users_positions(model: Model) -> list[int]:
    return [i for step in model.chain if step.is_users_own for term in step.terms for i, _ in term.powers]


def _with_failures(sample: Sample, informed: bool) -> Sample:
    """The sample; or, to find a start where nothing has failed, its suspensions read as failures."""
    if not isinstance(sample.lower, np.ndarray) or (sample.upper[sample.weights > 0] < np.inf).any():
        return sample
    seen = (sample.weights > 0) & (sample.lower > sample.entry)
    if not informed or not seen.any():
        raise DataError(
            "there are no failures: every row is right-censored, so the data give only a lower limit on "
            "life. Check the event codes, or pass a proper prior for every parameter."
        )
    return Sample(sample.lower[seen], weights=sample.weights[seen])


def _rows(sample: Sample) -> Rows:
    rows = take(stack([sample]), 0)
    padding = (0, -(-len(sample) // _ROW_STEP) * _ROW_STEP - len(rows.time))
    padded = jax.tree.map(lambda column: np.pad(column, padding, mode="edge"), rows)
    return padded._replace(weight=np.pad(rows.weight, padding))


def inside(domain: Domain, value: float) -> list[float]:
    """Three unconstrained points of a range: at `value` if it is inside, and else near the closer end."""
    if domain.contains(value):
        return [domain.unconstrain(value)] * 3
    side = 1.0 if value >= domain.high else -1.0
    size = np.log(abs(domain.high if side > 0 else domain.low) or 1.0)
    if np.isfinite(domain.high - domain.low):
        size -= np.log(domain.high - domain.low)
    return [side * (depth - size) for depth in (5.0, 2.0, 0.0)]
