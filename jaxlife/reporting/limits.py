"""The limits that the command line and the report give: calibrated ones where failures are few."""

import collections
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.inference import answers, intervals, summaries
from jaxlife.inference.calibration import FEW_FAILURES, failures, obstacle
from jaxlife.inference.fit import Fit, estimates_of, plan_of, warn_of_replicates
from jaxlife.inference.prediction import Question
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.text import Display
from jaxlife.reporting.measures import Wanted
from jaxlife.solver.rows import concatenate, take
from jaxlife.solver.status import Estimates

N_BOOT = 999
_MOST_BOOTSTRAPS = 20
_HIGHEST_LEVEL = 0.99  # that so many replicates can calibrate
_FEW = f"there are under {FEW_FAILURES} failures"
_ON_PARAMETERS = {
    "log": "Wald intervals on the log or other unconstrained scale",
    "wald": "Wald intervals",
    "profile": "profile-likelihood intervals",
    "bootstrap": "bootstrap-calibrated likelihood-ratio intervals",
}
_ON_LIVES = {
    "delta": "the delta method",
    "profile": "the profile likelihood",
    "bootstrap": "the bootstrap-calibrated likelihood ratio",
}


class Choice(NamedTuple):
    """A method of `confint`, and why it was chosen unless it is the usual one or the user's own."""

    method: str
    reason: str = ""

    @property
    def for_lives(self) -> str:
        """The method of `predict` that matches."""
        return self.method if self.method in _ON_LIVES else "delta"

    def on_parameters(self) -> str:
        """To follow "95%"."""
        return _ON_PARAMETERS[self.method] + self._because

    def on_lives(self) -> str:
        """To follow "by"."""
        return _ON_LIVES[self.for_lives] + self._because

    @property
    def _because(self) -> str:
        return f", as {self.reason}" if self.reason else ""


class Settings(NamedTuple):
    """How limits are found. `method` is for parameters alone; None leaves it to suit each fit."""

    level: float
    method: str | None
    seed: int
    use: Any = None  # the covariates at which a regression's lives are wanted
    wanted: Wanted = Wanted()
    found: Any = None  # the result's lives, where they have been computed already
    tests: Display | None = None  # between a batch's groups, where they have been made already

    def on_parameters(self, choice: Choice) -> Choice:
        """The user's method, or else the one chosen."""
        return choice if self.method is None else Choice(self.method)

    def limits(self, fit: Fit, choice: Choice) -> Mapping[str, tuple]:
        """One fit's limits on its parameters."""
        if self.method is not None:
            return fit.confint(level=self.level, method=self.method, seed=self.seed)
        found = on_parameters([fit], [choice], self.level, self.seed)
        return {name: (low[0], high[0]) for name, (low, high) in found.items()}

    def for_lives(self, choice: Choice) -> Choice:
        """The method asked for on lives, or else the one chosen."""
        return choice if self.wanted.method is None else Choice(self.wanted.method)

    def lives(self, fits: Sequence[Fit], choices: Sequence[Choice]) -> np.ndarray:
        """For each fit of one family and each measure: the estimate, and its lower and upper limit."""
        questions = [Question.of(*each) for each in self.wanted.questions]
        chosen = list(map(self.for_lives, choices))
        return np.concatenate([_answers(fits, chosen, question, self) for question in questions], axis=1)

    def notes_on_lives(self, fits: Sequence[Fit], choices: Sequence[Choice]) -> list[str]:
        """How `lives` found its limits."""
        note = functools.partial(note_on_lives, side=self.wanted.side)
        return group_notes(fits, list(map(self.for_lives, choices)), self.level, note)


def choose(fit: Fit | RegressionFit, level: float, hindrance: str | None = None) -> Choice:
    """The best method that a fit can afford. `hindrance` is a reason not to bootstrap."""
    if not fit.converged or failures(fit.data) >= FEW_FAILURES:
        return Choice("log")
    if level > _HIGHEST_LEVEL:
        hindrance = f"the level is too high for {N_BOOT} replicates"
    if not (hindrance := hindrance or obstacle(fit.data)):
        return Choice("bootstrap", _FEW)
    if fit.estimator == "mle":
        return Choice("profile", f"{_FEW} and {hindrance}")
    return Choice("log", f"{hindrance}; they are rough, since {_FEW}")


def choose_each(fits: Sequence[Fit], level: float) -> list[Choice]:
    """The method for each of a family's groups."""
    few = sum(fit.converged and failures(fit.data) < FEW_FAILURES for fit in fits)
    crowd = (
        f"over {_MOST_BOOTSTRAPS} such groups are too many to bootstrap" if few > _MOST_BOOTSTRAPS else None
    )
    return [choose(fit, level, crowd) for fit in fits]


def on_parameters(
    fits: Sequence[Fit], choices: Sequence[Choice], level: float, seed: int
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """As from `BatchFit.confint`, for fits of one family, each by the method chosen for it."""
    plan, estimates = plan_of(fits[0]), _stacked(fits)
    limits = summaries.wald_limits(plan.family, estimates, level, "log")
    free, replicates = np.full((*estimates.unconstrained.shape, 2), np.nan), collections.Counter[str]()
    if index := _using("profile", fits, choices):
        free[index] = intervals.by_profile(plan, [fits[i].data for i in index], take(estimates, index), level)
    for i in _using("bootstrap", fits, choices):
        free[i], counts = intervals.by_bootstrap(
            plan, fits[i].data, estimates_of(fits[i]), level, N_BOOT, seed + i
        )
        replicates.update(counts)
    _warn_of_failed(replicates)
    usual, better = [choice.method == "log" for choice in choices], summaries.named_limits(plan.family, free)
    return {name: (*np.where(usual, limits[name], better[name]),) for name in limits}


def _answers(
    fits: Sequence[Fit], choices: Sequence[Choice], question: Question, settings: Settings
) -> np.ndarray:
    lives = np.full((len(fits), len(question.at), 3), np.nan)
    for method in answers.METHODS:
        if index := _using(method, fits, choices):
            some = [fits[i] for i in index]
            arguments = (
                plan_of(some[0]),
                [fit.data for fit in some],
                _stacked(some),
                question,
                settings.level,
                method,
            )
            found = answers.answer(*arguments, settings.wanted.side, N_BOOT, settings.seed)
            lives[index] = np.stack(found[:3], axis=-1)
            _warn_of_failed(found.replicates or {})
    return lives


def note_on_parameters(choice: Choice, level: float, where: str = "") -> str:
    """How limits on parameters were found."""
    return f"Limits on parameters{where} are {level * 100:g}% {choice.on_parameters()}."


def note_on_lives(choice: Choice, level: float, where: str = "", side: str = "both") -> str:
    """How limits on lives were found."""
    kind = "at" if side == "both" else f"one-sided {side} bounds at"
    return f"Limits on lives{where} are {kind} {level * 100:g}%, by {choice.on_lives()}."


def group_notes(
    fits: Sequence[Fit],
    choices: Sequence[Choice],
    level: float,
    note: Callable[..., str] = note_on_parameters,
) -> list[str]:
    """A sentence for each method in use, with the number of its groups."""
    counts = collections.Counter(choice for fit, choice in zip(fits, choices, strict=True) if fit.converged)
    return [
        note(choice, level, "" if len(counts) == 1 else f" in {count:,} group{'s' * (count > 1)}")
        for choice, count in counts.items()
    ]


def _using(method: str, fits: Sequence[Fit], choices: Sequence[Choice]) -> list[int]:
    return [i for i, choice in enumerate(choices) if choice.for_lives == method and fits[i].converged]


def _stacked(fits: Sequence[Fit]) -> Estimates:
    return concatenate([take(estimates_of(fit), None) for fit in fits])


def _warn_of_failed(replicates: dict[str, int]) -> None:
    if "not_converged" in replicates:
        warn_of_replicates(replicates)
