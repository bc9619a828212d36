"""The posterior density of a regression. Pure JAX, but for `prepare`.

A position holds the family's search coordinates at the mean of the terms, and then each coefficient times
the standard deviation of its term. One whose prior has a narrower range moves on that range's scale instead.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxlife.bayes.density import Layout, log_prior
from jaxlife.bayes.portable import pack
from jaxlife.bayes.preparation import inside
from jaxlife.bayes.priors import narrowed_range, weak_widths
from jaxlife.chains.model import Model
from jaxlife.distributions.definition import definition
from jaxlife.estimation.regression.solution import reported
from jaxlife.inference.regression.fitted import Fitted, ground_of
from jaxlife.numerics.backend import namespace
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.regression.effects import Predictors, without_cap
from jaxlife.solver.regression.objective import LINEAR, At, member_logliks, read
from jaxlife.solver.rows import Rows, take
from jaxlife.solver.starts import central_start
from jaxlife.solver.summaries import free_positions


class RegressionTarget(NamedTuple):
    """`Target`, with the whitened design and the way to it from the coefficients."""

    rows: Rows
    centre: Any
    pinned: Any
    priors: tuple[Any, ...]
    weak_centre: Any
    weak_width: Any
    design: Any
    origin: Any
    spreads: Any  # of the terms
    forward: Any  # from coefficients times those to whitened coefficients


@dataclass(frozen=True, kw_only=True)
class RegressionLayout(Layout):
    """`model` has a domain for each coefficient too."""

    predictors: Predictors

    def potential(self, target: Any, position: Any) -> Any:
        """Minus the log of the posterior density, up to a constant."""
        predictors, (at, whitened, free) = self.predictors, self.located(target, position[None])
        terms = read(predictors, functools.partial(member_logliks, predictors, target.rows), at, whitened)
        log_density = jnp.sum(terms * target.rows.weight) + log_prior(
            self, target, position, [x[0] for x in free]
        )
        model = predictors.member_model
        proper = model.allows(coefficients(model, read(predictors, predictors.member, at, whitened)))
        return jnp.where(jnp.isfinite(log_density) & jnp.all(proper), -log_density, jnp.inf)

    def located(self, target: RegressionTarget, position: Any) -> tuple[At, Any, list[Any]]:
        """For positions (draws, free): the place and the position to read rows at; the baseline and terms."""
        xp, predictors, size = namespace(position), self.predictors, self.predictors.size
        zero, own = xp.zeros(len(position)), dict(zip(self.free, position.T, strict=True))
        held = {
            i: self.model.domains[i].unconstrain(d.constrain(own[i]))
            for i, d in zip(self.free, self.narrowed, strict=True)
            if d
        }
        scaled = position[:, position.shape[1] - len(target.spreads) :]
        for i in held.keys() - range(size):
            scaled = xp.where(
                np.arange(len(target.spreads)) == i - size, held[i][:, None] * target.spreads, scaled
            )
        search, whitened = (
            [own.get(i, zero) for i in range(size)],
            (target.forward * scaled[:, None]).sum(axis=2),
        )

        mean_eta, *offsets = (
            -(whitened[:, each] * target.origin[each]).sum(axis=1) for each in predictors.slices
        )
        added = dict(zip(predictors.ancillary, offsets, strict=True))
        pinned = [held[i] + added.get(i, 0.0) if i in held else target.pinned[i] + zero for i in range(size)]
        centred = to_unconstrained(predictors.model, search, target.centre, xp.stack(pinned, axis=1))
        moved = predictors.moved(centred, mean_eta)
        pinned = xp.stack([moved[i] if i in held else value for i, value in enumerate(pinned)], axis=1)

        at = At(
            target.origin[None, :, None],
            target.origin[None],
            xp.ones((1, len(target.spreads))),
            target.centre[None],
            pinned,
        )
        whole = xp.concatenate([xp.stack(search, axis=1), whitened], axis=1)
        baseline = [value[:, 0] + zero for value in read(predictors, predictors.baseline, at, whole)]
        return at._replace(design=target.design), whole, [*baseline, *(scaled / target.spreads).T]


def prepare(fitted: Fitted, priors: Any) -> tuple[RegressionLayout, RegressionTarget, np.ndarray]:
    """The posterior under checked priors, and a few positions that may be near its mode."""
    specification, given = fitted.specification, {} if isinstance(priors, str) else priors
    whole, plan, (estimates, axes) = specification.whole, specification.plan, fitted.solution
    size, free, ground = (
        plan.predictors.size,
        free_positions(whole),
        ground_of(specification, fitted.observed),
    )
    reach = np.abs(axes.back[0]).max(axis=1, keepdims=True, initial=0.0)
    forward = np.linalg.inv(axes.back[0] / reach) / reach.T
    spreads = np.linalg.norm(forward * reach.T, axis=0) / reach[:, 0]

    found = reported(plan, fitted.solution).unconstrained[0]
    home = np.append(
        np.nan_to_num(central_start(definition(without_cap(plan.family)).start, ground.spread)[0]),
        0 * spreads,
    )[free]
    best = np.append(fitted.solution.position[0, :size], found[size:] * spreads)[free]
    model = Model(plan.predictors.model.chain, plan.predictors.model.domains + (LINEAR,) * len(spreads))
    narrowed = tuple(
        narrowed_range(whole, name, given[name]) if name in given else None for name in whole.parameters
    )
    layout = RegressionLayout(
        model,
        tuple(free),
        narrowed,
        priors if isinstance(priors, str) else "weak",
        predictors=plan.predictors,
    )
    widths = weak_widths(
        [model.domains[i] for i in free],
        np.where(estimates.converged[0] & (np.abs(best) < 25), best - home, 0.0),
    )
    table = ground.table
    rows = take(table.rows._replace(weight=table.weight * axes.weight_unit), 0)
    own = pack(tuple(given.get(name) for name in whole.parameters))
    target = RegressionTarget(
        rows,
        axes.centre[0],
        plan.pinned,
        own,
        home,
        widths,
        table.design,
        table.origin[0],
        spreads,
        forward / spreads,
    )

    guesses = np.stack([best, np.clip(best, home - 4, home + 4), home])
    for j, (i, domain) in enumerate(zip(free, narrowed, strict=True)):
        if domain:
            guesses[:, j] = inside(domain, model.domains[i].constrain(found[i]))
    return layout, target, guesses
