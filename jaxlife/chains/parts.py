"""Steps that join several distributions into one: mixtures and competing risks."""

import abc
import functools
import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxlife.chains.curved_steps import SolvedStep
from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale, State
from jaxlife.chains.steps import Chain, run_forward
from jaxlife.chains.structures import from_tails
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.elementary import LOG_2, log, log1mexp, log1p, log_add
from jaxlife.numerics.jet import Jet, Number, value_of, where

LOG_TIME, CLOGLOG, LOGLOG, LOGIT = Scale


@dataclass(frozen=True)
class Joined(SolvedStep, abc.ABC):
    """The terms are any weights, and then the parameters of each part in turn."""

    parts: tuple[Model, ...]
    reads = LOG_TIME
    has_parts = True

    @property
    def nested(self) -> tuple[Chain, ...]:
        return tuple(part.chain for part in self.parts)

    def split(self, items: Sequence[Any]) -> tuple[Sequence[Any], list[Sequence[Any]]]:
        """One item for each term, as those of the weights and those of each part."""
        sizes = [len(part.domains) for part in self.parts]
        ends = list(itertools.accumulate(sizes, initial=len(items) - sum(sizes)))
        return items[: ends[0]], [items[low:high] for low, high in itertools.pairwise(ends)]

    def members(self, coefficients: Sequence[Coefficient]) -> list[tuple[Model, Sequence[Coefficient]]]:
        """Each part with its parameters."""
        return list(zip(self.parts, self.split(coefficients)[1], strict=True))

    def states(self, state: State, coefficients: Sequence[Coefficient]) -> list[State]:
        """Each part's state at the same time."""
        return [run_forward(part.chain, own, state) for part, own in self.members(coefficients)]

    def allows(self, *coefficients: Coefficient) -> Any:
        return functools.reduce(operator.and_, (part.allows(own) for part, own in self.members(coefficients)))

    def lower_end(self, *coefficients: Coefficient) -> Any:
        ends = [part.lower_end(own) for part, own in self.members(coefficients)]
        return functools.reduce(namespace(coefficients).minimum, ends)

    @abc.abstractmethod
    def claims(self, state: State, *coefficients: Coefficient) -> list[Number]:
        """The logs of numbers in proportion to the chance that a failure at this time is each part's."""

    def _tamed(self, logs: Sequence[Number]) -> list[Number]:
        """Nothing is left of a part whose tail has overflowed. Only a user's formula is NaN otherwise."""
        return [
            each if part.is_users_own else where(value_of(each) == value_of(each), each, -math.inf)
            for part, each in zip(self.parts, logs, strict=True)
        ]


@dataclass(frozen=True)
class Mixture(Joined):
    """The weighted sum of the parts' probabilities. The last part has the weight that is left."""

    @property
    def requirement(self) -> str:  # type: ignore[override]
        return "the weights must add up to less than 1" if len(self.parts) > 2 else ""

    @property
    def cures(self) -> bool:
        return any(part.cures for part in self.parts)

    def log_weights(self, coefficients: Sequence[Coefficient]) -> list[Number]:
        """One for every part."""
        weights = [each.value for each in self.split(coefficients)[0]]
        return [*map(log, weights), log1p(-sum(weights[1:], weights[0]))]

    def allows(self, *coefficients: Coefficient) -> Any:
        return (sum(each.value for each in self.split(coefficients)[0]) < 1) & super().allows(*coefficients)

    def claims(self, state: State, *coefficients: Coefficient) -> list[Number]:
        densities = self._tamed([each.logpdf() for each in self.states(state, coefficients)])
        return _added(self.log_weights(coefficients), densities)

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        weights, states = self.log_weights(coefficients), self.states(state, coefficients)
        failed = functools.cache(lambda: _added(weights, [each.logcdf() for each in states]))
        working = functools.cache(lambda: _added(weights, [each.logsf() for each in states]))
        return from_tails(
            lambda: log_sum(_added(weights, self._tamed([each.logpdf() for each in states]))),
            lambda: _tail(failed(), working()),
            lambda: _tail(working(), failed()),
            lambda: _weighted_mean(working(), [each.log_hazard() for each in states]),
            lambda: _weighted_mean(failed(), [each.log_reverse_hazard() for each in states]),
        )

    def final_logit(self, *coefficients: Coefficient) -> Any:
        weights = self.log_weights(coefficients)
        ends = [part.final(own) for part, own in self.members(coefficients)]
        failed = log_sum(_added(weights, [end.logcdf() for end in ends]))
        return failed - log_sum(_added(weights, [end.logsf() for end in ends]))

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        """The time at which one part alone would fill the nearer tail: a bound, and a close one."""
        xp, level = namespace(target, coefficients), Level(LOGIT, target)
        bounds = []
        for sign, log_tail in ((1.0, level.logcdf()), (-1.0, level.logsf())):
            best = math.inf
            for weight, (part, own) in zip(
                self.log_weights(coefficients), self.members(coefficients), strict=True
            ):
                share = xp.where(log_tail < weight, log_tail - weight, -1.0)
                time = part.log_quantile(own, Level(LOGIT, sign * (share - log1mexp(share))))
                best = xp.where(log_tail < weight, xp.minimum(best, sign * time), best)
            bounds.append(sign * best)
        nearer, other = xp.where(target < 0, *bounds), xp.where(target < 0, *bounds[::-1])
        return xp.where(xp.isfinite(nearer), nearer, xp.where(xp.isfinite(other), other, 0.0))


@dataclass(frozen=True)
class Competing(Joined):
    """The sum of the parts' cumulative hazards."""

    writes = CLOGLOG

    @property
    def cures(self) -> bool:
        return all(part.cures for part in self.parts)

    def claims(self, state: State, *coefficients: Coefficient) -> list[Number]:
        return self._tamed([each.log_hazard() for each in self.states(state, coefficients)])

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        levels = [each.on(CLOGLOG) for each in self.states(state, coefficients)]
        risks = [level.value for level in levels]
        return Level(CLOGLOG, log_sum(risks), _weighted_mean(risks, [level.log_slope for level in levels]))

    def final_logit(self, *coefficients: Coefficient) -> Any:
        log_sf = sum(part.final(own).logsf() for part, own in self.members(coefficients))
        return log1mexp(log_sf) - log_sf

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        """The time at which the first part alone would get there."""
        xp, level = namespace(target, coefficients), Level(CLOGLOG, target)
        time = functools.reduce(
            xp.minimum, (p.log_quantile(own, level) for p, own in self.members(coefficients))
        )
        return xp.where(xp.isfinite(time), time, 0.0)


def log_sum(logs: Sequence[Number]) -> Number:
    """The log of the sum of their exponentials."""
    return functools.reduce(log_add, logs)


def log_shares(logs: Sequence[Number]) -> list[Number]:
    """Each less their `log_sum`, without the rounding of that. They are equal shares if all are infinite."""
    values = [value_of(each) for each in logs]
    top = detached(functools.reduce(namespace(values).maximum, values))
    gaps = [
        where(abs(top) == math.inf, where(value_of(each) == top, 0.0, -abs(top)), each - top) for each in logs
    ]
    total = log_sum(gaps)
    return [gap - total for gap in gaps]


def _added(left: Sequence[Number], right: Sequence[Number]) -> list[Number]:
    return [a + b for a, b in zip(left, right, strict=True)]


def _weighted_mean(log_weights: Sequence[Number], logs: Sequence[Number]) -> Number:
    """In logs. What has no weight counts for nothing, even if it is infinite."""
    pairs = zip(log_shares(log_weights), logs, strict=True)
    return log_sum([where(value_of(share) == -math.inf, -math.inf, share + each) for share, each in pairs])


def _tail(own: Sequence[Number], opposite: Sequence[Number]) -> Number:
    """The `log_sum` of one tail's parts. Near 1, its value takes its digits from the other tail."""
    total, other = log_sum(own), log_sum([value_of(each) for each in opposite])
    value = where(other < -LOG_2, log1mexp(where(other < -LOG_2, other, -1.0)), value_of(total))
    return replace(total, value=value) if isinstance(total, Jet) else value
