"""How covariates act on a family.

Each row has its own member of a family with one more parameter, exp(eta). Terms are centred for the search,
and `Predictors` holds what is needed to undo that: the baseline is the member where every term is 0.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.compose import unclashed
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.placing import uncapped
from jaxlife.catalogue.units import drift_terms
from jaxlife.chains.model import POSITIVE, Model
from jaxlife.chains.scales import Scale
from jaxlife.chains.steps import shift
from jaxlife.chains.terms import Term, symbols
from jaxlife.distributions.definition import Definition, Spread, definition, model_of, names_of
from jaxlife.numerics.jet import Number
from jaxlife.solver import starts
from jaxlife.solver.coordinates import coefficients, to_unconstrained

Drift = tuple[Term | None, ...]


class Effect(NamedTuple):
    """eta is a shift on `scale`. `spread` is a life's standard deviation on it, signed like log time."""

    title: str
    scale: Scale
    ratio: str  # the name of exp(eta)
    meaning: str
    spread: float


EFFECTS = {
    "aft": Effect(
        "accelerated failure time",
        Scale.LOG_TIME,
        "time_ratio",
        "A positive coefficient lengthens life: each unit of its term multiplies every life by exp(coef).",
        math.nan,
    ),
    "ph": Effect(
        "proportional hazards",
        Scale.CLOGLOG,
        "hazard_ratio",
        "A positive coefficient shortens life: each unit of its term multiplies the hazard by exp(coef).",
        -math.pi / math.sqrt(6.0),
    ),
    "po": Effect(
        "proportional odds",
        Scale.LOGIT,
        "odds_ratio",
        "A positive coefficient shortens life: each unit of its term multiplies the odds of having failed by "
        "exp(coef).",
        -math.pi / math.sqrt(3.0),
    ),
}


class Variables(NamedTuple):
    """The few numbers through which the coordinates reach a row."""

    search: Sequence[Number]  # the family's coordinates, at the mean of the terms
    mean_eta: Number  # what centring took out of eta
    linear: Sequence[Number]  # the centred eta, then each ancillary predictor


@dataclass(frozen=True)
class Predictors:
    """A regression's mathematics, without its names."""

    model: Model
    effect: str
    widths: tuple[int, ...]  # how many terms the effect has, then each of `ancillary`
    ancillary: tuple[int, ...]  # the positions of the parameters that have terms
    pinned: tuple[int, ...]
    drift: Drift  # how far each unconstrained parameter must move to do the work of eta = 1, or nearly
    absorbs: bool  # whether it does that work exactly

    @classmethod
    def of(cls, family: Family, effect: str, width: int, ancillary: dict[str, int]) -> "Predictors":
        """The predictors for `width` terms of the effect, and so many on each named parameter."""
        names, family = names_of(family), without_cap(family)
        pinned, (drift, exact) = tuple(map(names.index, family.fixed)), _drift(family, effect)
        free = tuple(None if i in pinned else term for i, term in enumerate(drift))
        widths, positions = (width, *ancillary.values()), tuple(map(names.index, ancillary))
        return cls(model_of(family), effect, widths, positions, pinned, free, exact and free == drift)

    @property
    def size(self) -> int:
        """The number of the family's parameters, which come first among the coordinates."""
        return len(self.model.domains)

    @property
    def slices(self) -> list[slice]:
        """Where each predictor's terms stand in the design."""
        edges = np.cumsum([0, *self.widths]).tolist()
        return [slice(*ends) for ends in itertools.pairwise(edges)]

    @property
    def centring_is_free(self) -> bool:
        """Whether the likelihood in centred terms does not involve their means."""
        involved = {i for term in self.drift if term for i, _ in term.powers}
        return not self.widths[0] or (self.absorbs and not involved & set(self.ancillary))

    @functools.cached_property
    def member_model(self) -> Model:
        """The model of one row."""
        return _with_effect(self.model, self.effect)

    def member(self, variables: Variables, centre: Any, pinned: Any) -> list[Number]:
        """The unconstrained parameters of `member_model`."""
        free, eta = to_unconstrained(self.model, variables.search, centre, pinned), variables.linear[0]
        if not self.centring_is_free:
            free, eta = self.moved(free, -variables.mean_eta), eta + variables.mean_eta
        return [*self._with_ancillary(free, variables), eta]

    def baseline(self, variables: Variables, centre: Any, pinned: Any) -> list[Number]:
        """The family's unconstrained parameters, from the variables of a row whose terms are all 0."""
        free = to_unconstrained(self.model, variables.search, centre, pinned)
        return self._with_ancillary(self.moved(free, -variables.mean_eta), variables)

    def moved(self, free: Sequence[Number], eta: Number) -> list[Number]:
        """Unconstrained parameters after drifting for `eta`."""
        return _moved(self.model, self.drift, free, eta)

    def _with_ancillary(self, free: Sequence[Number], variables: Variables) -> list[Number]:
        added = dict(zip(self.ancillary, variables.linear[1:], strict=True))
        return [value + added[i] if i in added else value for i, value in enumerate(free)]


@functools.lru_cache(maxsize=128)
def without_cap(family: Family) -> Family:
    """With covariates no single failure bounds a threshold, so it is searched for as any time is."""
    return uncapped(family)


def _moved(model: Model, drift: Drift, free: Sequence[Number], eta: Number) -> list[Number]:
    parameters = coefficients(model, free)
    return [
        x if term is None else x + term.evaluate(parameters).value * eta
        for x, term in zip(free, drift, strict=True)
    ]


def _with_effect(model: Model, effect: str) -> Model:
    (ratio,), scale = symbols(1, first=len(model.domains)), EFFECTS[effect].scale
    chain = (
        (shift(scale, ratio**-1), *model.chain) if effect == "aft" else (*model.chain, shift(scale, ratio))
    )
    return replace(model, chain=chain, domains=(*model.domains, POSITIVE))


@functools.lru_cache(maxsize=128)
def member_family(family: Family, effect: str, ancillary: tuple[int, ...]) -> Family:
    """The family of `Predictors.member_model`. A fixed parameter that has terms is free in it."""
    base = definition(without_cap(family))
    names = (*base.names, *unclashed([EFFECTS[effect].ratio], base.names))
    model, recipe = _with_effect(base.model, effect), ("effect", effect, base.recipe)
    fixed = tuple(pair for pair in base.fixed if names.index(pair[0]) not in ancillary)
    member = Definition(names, model, recipe, lambda spread: [*base.start(spread), 0.0], fixed)
    return Family(f"{effect}({family.name})", member)


@functools.lru_cache(maxsize=128)
def _drift(family: Family, effect: str) -> tuple[Drift, bool]:
    model = model_of(family)
    units = tuple(domain.unit for domain in model.domains)
    drift = units if effect == "aft" else drift_terms(model, EFFECTS[effect].scale)
    if drift is None:
        return (None,) * len(units), False
    return drift, _does_the_work(family, effect, drift)


@np.errstate(all="ignore")
def _does_the_work(family: Family, effect: str, drift: Drift) -> bool:
    """Whether drifting equals the effect at times of every size: a spline is a power law beyond its knots."""
    model, centre = model_of(family), np.arange(-24.0, 24.5, 0.5)[:, None]
    home = np.nan_to_num(
        starts.central_start(definition(family).start, Spread(*np.array([[0.7], [1.5], [1.0]])))
    )
    point = home + 0.1 * starts.offsets(4, home.shape[1])[1:] * np.where(home == 0, 0.1, 1.0)
    unpinned, eta = np.full(len(drift), np.nan), np.asarray(0.37)
    free = to_unconstrained(model, list(point.T[..., None, None]), centre, unpinned)
    member, times = _with_effect(model, effect), centre + np.array([-1.0, 0.0, 0.7])
    moved = model.at(coefficients(model, _moved(model, drift, free, eta)), times).logsf()
    wanted = member.at(coefficients(member, [*free, eta]), times).logsf()
    telling = (wanted < -1e-8) & (wanted > -20)
    return bool(telling.any() and (np.abs(moved / wanted - 1)[telling] < 1e-8).all())
