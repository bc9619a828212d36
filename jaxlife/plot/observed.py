"""The nonparametric estimate of a sample, in the forms that plots need."""

import weakref
from dataclasses import dataclass

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.inference.nonparametric import nonparametric
from jaxlife.inference.tidying import informative

_MOST_RESTARTS = 20
_known: weakref.WeakKeyDictionary[Sample, dict[float, "Observed"]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Observed:
    """Survival falls to `sf[i]` between `start[i]` and `time[i]`, among units that fail in `window`."""

    method: str
    origin: float
    end: float  # the last time at which anything was seen
    failures: float
    suspensions: np.ndarray
    start: np.ndarray
    time: np.ndarray
    sf: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cutoff: float = np.inf  # the latest

    @property
    def window(self) -> tuple[float, float]:
        """The ages between which a unit has to fail to be in the data."""
        return self.origin, self.cutoff

    @property
    def before(self) -> np.ndarray:
        """Survival just before each step."""
        return np.append(1.0, self.sf)[:-1]

    def require_failures(self, plot: str) -> None:
        """Raise unless there is a step to draw."""
        if not len(self.time):
            raise ValueError(f"{plot} needs at least one failure, but every unit is right-censored.")

    def positions(self, plot: str) -> tuple[np.ndarray, np.ndarray]:
        """Times and failure probabilities: mid-step at an exact time, and the top at an interval's end."""
        self.require_failures(plot)
        failed = 1 - np.where(self.start == self.time, (self.before + self.sf) / 2, self.sf)
        inside = (failed > 0) & (failed < 1) & (self.before > 0)
        if not inside.any():
            raise ValueError(f"{plot} has no point to draw, as all the failures may lie in one interval.")
        kept = thinned(failed[inside], 300)
        return self.time[inside][kept], failed[inside][kept]

    def staircase(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the survival curve. It slopes where the data do not say when the drop came."""
        kept = self._drawn_steps()
        times = np.column_stack([self.start, self.time])[kept].ravel()
        levels = np.append(1.0, np.column_stack([self.before, self.sf])[kept].ravel())
        return np.concatenate([[self.origin], times, [self.end]]), np.append(levels, levels[-1])

    def limits(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The lower and the upper limit, each with the times from which it holds.

        A drop may come anywhere in its interval, so the lower falls at the start and the upper at the end.
        """
        kept, sides = self._drawn_steps(), ((self.start, self.lower), (self.time, self.upper))
        return [(np.append(at[kept], self.end), np.append(side[kept], side[-1:])) for at, side in sides]

    def masses(self, edges: np.ndarray) -> np.ndarray:
        """The probability in each bin, with an interval's share spread evenly over it."""
        mass, exact = self.before - self.sf, self.start == self.time
        total = np.histogram(self.time[exact], edges, weights=mass[exact])[0]
        if exact.all():
            return total
        knots = np.column_stack([self.start, self.time])[~exact].ravel()
        risen = np.repeat(np.append(0.0, np.cumsum(mass[~exact])), 2)[1:-1]
        return total + np.diff(np.interp(edges, knots, risen))

    def _drawn_steps(self) -> np.ndarray:
        return thinned(1 - self.sf, 1500)


def thinned(rising: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most `most` of some rising probabilities, with both tails kept in detail."""
    if len(rising) <= most:
        return np.arange(len(rising))
    shares = np.concatenate([np.linspace(0, 1, most // 2), _towards_tails(most // 2, 16)])
    return np.unique(np.minimum(np.searchsorted(rising, shares * rising[-1]), len(rising) - 1))


def observe(sample: Sample, level: float = 0.95) -> Observed:
    """The estimate, remembered while the sample lives because a report draws it many times."""
    by_level = _known.setdefault(sample, {})
    if level not in by_level:
        by_level[level] = _estimate(sample, level)
    return by_level[level]


def _estimate(sample: Sample, level: float) -> Observed:
    rows = np.array(columns_in(informative(sample)), float)
    for restarts in range(_MOST_RESTARTS + 1):
        table = nonparametric(Sample.intervals(*rows), level=level)
        # If the first entrants all fail before the rest arrive, the estimate is 0 and says nothing of those.
        emptied = table["time"][table["sf"] == 0].min()
        later = rows[2] >= emptied
        if rows[3, later].sum() <= rows[3, ~later].sum() or restarts == _MOST_RESTARTS:
            break
        rows = rows[:, later]
    lower, upper, entry, weights, cutoff = rows
    failed = np.isfinite(upper)
    start, time, sf, low, high = (
        table[name].to_numpy() for name in ("start", "time", "sf", "lower", "upper")
    )
    end = float(max(lower.max(), upper[failed].max(initial=0.0)))
    seen = table.attrs["method"], entry.min(), end, weights[failed].sum(), np.unique(lower[~failed])
    return Observed(*seen, start, time, sf, low, high, cutoff.max())


def _towards_tails(count: int, reach: float) -> np.ndarray:
    return 1 / (1 + np.exp(np.linspace(reach, -reach, count)))
