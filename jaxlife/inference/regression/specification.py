"""`Specification`: a user's family, effect and formulas, checked; and the names of what is estimated."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.chains.model import Domain, Model
from jaxlife.covariates.design import Design
from jaxlife.covariates.frame import Frame
from jaxlife.distributions.definition import model_of, names_of, redefined
from jaxlife.errors import DataError, require_choice, unknown_name
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.regression.plan import RegressionPlan
from jaxlife.solver.optimizers import as_optimizer
from jaxlife.solver.regression.effects import EFFECTS, Predictors
from jaxlife.solver.regression.table import COLLINEAR, centred_terms, standardised


@dataclass(frozen=True)
class Specification:
    """A regression without its data."""

    design: Design
    plan: RegressionPlan

    @classmethod
    def of(
        cls, family: Family | str, design: Design, effect: str, optimizer: Any = "newton"
    ) -> "Specification":
        """The regression of a family on a design."""
        family = as_family(family)
        require_choice("effect", effect, EFFECTS)
        for name in design.ancillary:
            if name not in names_of(family):
                raise ValueError(
                    "in ancillary: " + unknown_name(f"{family.name} parameter", name, names_of(family))
                )
        widths = {name: len(terms.names) for name, terms in design.ancillary.items()}
        predictors = Predictors.of(family, effect, len(design.effect.names), widths)
        return cls(design, RegressionPlan.of(family, predictors, as_optimizer(optimizer)))

    @property
    def family(self) -> Family:
        """The family of the baseline."""
        return self.plan.family

    @property
    def effect(self) -> str:
        """One of `EFFECTS`."""
        return self.plan.predictors.effect

    @functools.cached_property
    def labels(self) -> dict[str, str]:
        """Each term's name where it stands beside the parameters: its own, unless one of those has it."""
        return {
            name: f"coef[{name}]" if name in names_of(self.family) else name for name in self.design.names
        }

    @functools.cached_property
    def whole(self) -> Family:
        """The coefficients as further parameters of the family, so that summaries of a fit serve them too."""
        model, real = model_of(self.family), (Domain(-math.inf, math.inf),) * len(self.labels)
        names = (*names_of(self.family), *self.labels.values())
        return redefined(self.family, names=names, model=Model(model.chain, model.domains + real))

    def whole_index(self, label: str) -> int:
        """Where a parameter or a term stands among the estimates."""
        return names_of(self.whole).index(label)

    def split(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Values by label, as those of the parameters and those of the terms."""
        return {name: values[name] for name in self.family.parameters}, {
            name: values[label] for name, label in self.labels.items()
        }

    def start(self, values: Mapping[str, Any] | None, count: int) -> np.ndarray | None:
        """A user's start for the baseline and the coefficients: unconstrained, and NaN where not given."""
        return Plan.of(self.whole).start(values, count)

    def for_sets(self, thorough: bool) -> "Specification":
        """The same for a batch."""
        return replace(self, plan=replace(self.plan, thorough=thorough))

    @np.errstate(all="ignore")
    def refuse_dependent_terms(self, terms: np.ndarray, counted: np.ndarray) -> None:
        """Raise if a term is constant in the rows that count, or is a combination of others."""
        predictors, names = self.plan.predictors, np.array(self.design.names, object)
        if not (finite := np.isfinite(terms) | ~counted).all():
            term, row = np.argwhere(~finite)[0]
            raise DataError(
                f"the term {names[term]} is {terms[term, row]:g}; fill it in or correct it.", int(row)
            )
        (scaled,), _, (size,) = standardised(terms[None].copy(), counted[None], centred_terms(predictors))
        if (constant := names[np.isnan(size)]).size:
            raise DataError(
                f"{_listed(constant)} {'is' if len(constant) == 1 else 'are'} constant in these data, so "
                "there is no effect to estimate. Leave such a term out of the formula."
            )
        for part in predictors.slices:
            unit = scaled[part] / np.linalg.norm(scaled[part], axis=1, keepdims=True)
            values, vectors = np.linalg.eigh(unit @ unit.T)
            if not (null := vectors[:, values < 2 * COLLINEAR * values.max(initial=0.0)]).size:
                continue
            if len(unit) >= counted.sum():
                raise DataError(
                    f"{len(unit)} terms cannot be estimated from {counted.sum()} rows; use fewer."
                )
            involved = names[part][np.abs(null).max(axis=1) > 1e-5]
            raise DataError(
                f"the terms {_listed(involved)} are collinear: one is a constant plus multiples of the "
                f"others. Leave out {involved[-1]}, or centre a covariate before taking its powers."
            )


def has_covariates(covariates: Any, formula: Any, effect: Any, ancillary: Any = None) -> bool:
    """Whether a call asks for a regression. Its other options are never silently passed over."""
    if covariates is None and (formula, effect, ancillary) != (None, "aft", None):
        raise ValueError("formula, effect and ancillary describe a regression, so they need covariates=.")
    return covariates is not None


def learned_design(frame: Frame, formula: str | None, ancillary: Any) -> tuple[Design, np.ndarray]:
    """The design for a user's arguments, and its matrix."""
    if not isinstance(ancillary, Mapping | None):
        raise TypeError(f"ancillary must be a dict such as {{'shape': 'sex'}}, but is {ancillary!r}.")
    return Design.learn(frame, formula, ancillary or {})


def _listed(names: np.ndarray) -> str:
    shown = [*names[:8], f"{len(names) - 8} more"] if len(names) > 9 else list(names)
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"
