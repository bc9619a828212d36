"""Which fits should not be taken at face value, and which family to recommend."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxlife.distributions.definition import model_of
from jaxlife.distributions.integration import integrate
from jaxlife.distributions.moments import POWER
from jaxlife.inference.calibration import failures
from jaxlife.inference.fit import Fit, estimates_of
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.regression.rivals import estimated, typical
from jaxlife.inference.targets import Curve, risk_of

NEAR_TIE = 2.0  # a smaller difference in a criterion is no evidence
_CLIFF = 3.0  # the log of the factor by which a risk falls short of its trend
_CLIFF_SHARE = 0.01


class Caution(NamedTuple):
    """A word for a narrow table, a phrase, and a sentence that explains it."""

    label: str
    phrase: str
    meaning: str = ""


CLIFF = Caution(
    "cliff",
    "a cliff just below the first failure",
    "A fit with a cliff all but rules out failures a little earlier than the first one seen, which so few "
    "data cannot show.",
)
INFINITE_MEAN = Caution(
    "infinite mean",
    "an infinite mean",
    "A fit with an infinite mean has so long a tail that its late lives are not to be trusted.",
)
LOCAL = Caution("local", "only a local maximum")
FEW = Caution(
    "few failures",
    "too few failures for its parameters",
    "One parameter needs 3 failures, two need 5, and each further one needs 5 more.",
)
UNCONVERGED = Caution("no fit", "did not converge")


def cautions_of(fit: Fit | RegressionFit) -> list[Caution]:
    """The reasons not to take a fit at face value."""
    if not fit.converged:
        return [UNCONVERGED]
    size = len(estimated(fit))
    found = {
        CLIFF: isinstance(fit, Fit) and _has_cliff(fit),
        # A cured fraction makes the mean infinite by design.
        INFINITE_MEAN: not model_of(fit.family).cures and np.isinf(integrate(POWER, typical(fit), 1.0).value),
        LOCAL: fit.status == "local_maximum",
        FEW: size and failures(fit.data) < max(3, 5 * (size - 1)),
    }
    return [caution for caution, applies in found.items() if applies]


@np.errstate(all="ignore")
def _has_cliff(fit: Fit) -> bool:
    """Whether the risk collapses below the first failure.

    On Weibull paper, the chord of the fitted curve over the early failures is carried back to where a
    hundredth of the failures would lie, and at least to half the first one's risk. The curve must not lie far
    under it there. So the more failures there are, the less of the unseen tail is in question.
    """
    sample, curve = fit.data, Curve(model_of(fit.family), estimates_of(fit).unconstrained, 0.0)
    known = np.log(sample.upper[np.isfinite(sample.upper) & (sample.weights > 0)])
    first, (early, late) = known.min(), curve.risk(np.array([known.min(), known.max()]))
    # A chord across the gap between two parts would say nothing of the earlier one.
    reach = early + 1.5 if model_of(fit.family).has_parts else np.inf
    later = min(max(early + 1, min(late, reach, float(risk_of(0.5)))), (early + float(curve.final_risk)) / 2)
    slope = (later - early) / (curve.log_extra(later) - first)
    fall = np.log(max(2.0, 1 / (_CLIFF_SHARE * failures(sample))))
    return bool(curve.risk(first - fall / slope) < early - fall - _CLIFF)


class Recommendation(NamedTuple):
    """A family's name, the reason in a sentence, and any sentences that qualify it."""

    name: str
    reason: str
    remarks: list[str]


def recommend(
    fits: Mapping[str, Fit], cautions: Mapping[str, list[Caution]], criterion: str
) -> Recommendation | None:
    """The simplest family near the best criterion among those with no caution. `fits` are best first.

    If all have one, few failures are overlooked, and those with the fewest other cautions are considered.
    """
    values = {name: getattr(fit, criterion) for name, fit in fits.items() if fit.converged}
    if not values:
        return None
    clear = [name for name in values if not cautions[name]]
    faults = {name: len(set(cautions[name]) - {FEW}) for name in values}
    pool = clear or [name for name in values if faults[name] == min(faults.values())]
    near = [name for name in pool if not values[name] > values[pool[0]] + NEAR_TIE]
    name, best = min(near, key=lambda name: len(fits[name].params)), next(iter(values))

    title = criterion.upper().replace("CC", "Cc")
    if len(values) == 1:
        reason = f"It is the only family {'tried' if len(fits) == 1 else 'that converged'}"
    elif name == pool[0]:
        reason = f"It has the lowest {title}"
    else:
        reason = f"It is the simplest family within {NEAR_TIE:g} of the lowest {title}"
    remarks = []
    if best not in pool:
        reason += f" among those with {'no caution' if clear else 'the fewest cautions'}"
        gap = values[name] - values[best]
        lower = f"lower by {gap:.1f}" if np.isfinite(gap) else "no higher"
        remarks.append(f"The {title} of {best} is {lower}, but it is cautioned: {describe(cautions[best])}.")
    elif clear:
        reason += ", and has no caution" if name != pool[0] or len(values) == 1 else " and no caution"
    if not clear:
        remarks.append(f"No family is free of cautions, so treat even {name} with care.")
    return Recommendation(name, reason + ".", remarks)


def describe(cautions: list[Caution]) -> str:
    """The phrases, joined."""
    return "; ".join(caution.phrase for caution in cautions)
