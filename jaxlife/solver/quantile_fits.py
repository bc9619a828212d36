"""Least squares on quantiles: of time for "percentile", and of log time for "rank".

In their rows `rank` holds the plotting position, and `size` the log of the unit of the residuals. That unit
is the data's own spread, so that the solver's tolerances mean the same for any data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale, State
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp, log
from jaxlife.numerics.jet import Jet, Number, value_of
from jaxlife.solver.ordering import order_statistics
from jaxlife.solver.rows import Rows


@dataclass(frozen=True)
class Member:
    """A model at given parameters. Called with log times, it is a `Curve`."""

    model: Model
    parameters: Sequence[Coefficient]

    def __call__(self, log_time: Any, /) -> State:
        return self.model.at(self.parameters, log_time)

    def plain(self) -> "Member":
        """Without derivatives."""
        return Member(self.model, [Coefficient(*map(value_of, each)) for each in self.parameters])

    def log_quantile(self, p: Any) -> Number:
        """With derivatives if the parameters are Jets, although no step runs backwards on those."""
        level = Level(Scale.CLOGLOG, log(-namespace(p).log1p(-p)))
        root = self.model.log_quantile(self.plain().parameters, level)
        moving: Number = root
        # Each correction towards a constant level makes one more order of the derivatives exact.
        for _ in range(2 * any(isinstance(each.value, Jet) for each in self.parameters)):
            there = self(moving).on(level.scale)
            moving = moving - (there.value - value_of(there.value)) * exp(-value_of(there.log_slope) - root)
        return moving


def at_mean_ranks(rows: Rows) -> Rows:
    """For "percentile": the positions i/(n + 1)."""
    xp, (weight, time, rank, size, _) = namespace(rows), order_statistics(rows)
    last = time[:, -1:]
    log_unit = last + _log_spread(xp.exp(time - last), weight)
    return Rows(weight, time, rank=rank / (size + 1), size=log_unit * xp.ones_like(time))


def at_median_ranks(rows: Rows) -> Rows:
    """For "rank": Benard's positions."""
    xp, (weight, time, rank, size, _) = namespace(rows), order_statistics(rows)
    return Rows(
        weight, time, rank=(rank - 0.3) / (size + 0.4), size=_log_spread(time, weight) * xp.ones_like(time)
    )


def _log_spread(values: Any, weight: Any) -> Any:
    xp, shares = namespace(values), weight / weight.sum(axis=-1, keepdims=True)
    gaps = values - (shares * values).sum(axis=-1, keepdims=True)
    variance = (shares * gaps * gaps).sum(axis=-1, keepdims=True)
    return xp.log(xp.where(variance > 1e-24, variance, 1.0)) / 2


def time_squares(member: Member, rows: Rows) -> Number:
    """Minus each squared residual in time."""
    gap = exp(member.log_quantile(rows.rank) - rows.size) - exp(rows.time - rows.size)
    return -(gap * gap)


def log_time_squares(member: Member, rows: Rows) -> Number:
    """Minus each squared residual in log time."""
    gap = (member.log_quantile(rows.rank) - rows.time) * exp(-rows.size)
    return -(gap * gap)
