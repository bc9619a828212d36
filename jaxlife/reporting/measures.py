"""The numbers that an engineer asks of a fit: lives and reliabilities, their bounds and their unit."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.inference.prediction import Question, quantity_of
from jaxlife.inference.text import Display, cell


class Measure(NamedTuple):
    """One number: its name, and its arguments of `predict`."""

    name: str
    quantity: str
    at: float | None


class Wanted(NamedTuple):
    """Which numbers to give, and how. `method` is one of `confint`; None leaves it to suit each fit."""

    percents: tuple[float, ...] = (10.0,)
    times: tuple[float, ...] = ()
    side: str = "both"
    unit: str | None = None
    method: str | None = None
    mean: bool = True

    @property
    def measures(self) -> list[Measure]:
        """B-lives, the median, the mean, and then reliabilities."""
        unit = f" {self.unit}" if self.unit else ""
        return [
            *(Measure(f"B{percent:.10g} life", "ppf", percent / 100) for percent in self.percents),
            Measure("Median life", "ppf", 0.5),
            *[Measure("Mean life", "mean", None)] * self.mean,
            *(Measure(f"Reliability at {time:.10g}{unit}", "sf", time) for time in self.times),
        ]

    @property
    def questions(self) -> list[tuple[str, Any]]:
        """The arguments of `predict` whose answers, end to end, are the measures."""
        return [
            (quantity, None if quantity == "mean" else [each.at for each in some])
            for quantity, some in itertools.groupby(self.measures, lambda each: each.quantity)
        ]

    @property
    def labels(self) -> list[str]:
        """The measures' names, with the unit of each life."""
        return [
            each.name if each.quantity == "sf" else with_unit(each.name, self.unit) for each in self.measures
        ]

    @property
    def ends(self) -> list[str]:
        """The limits that say anything."""
        return ["lower", "upper"] if self.side == "both" else [self.side]

    @property
    def meaning(self) -> str:
        """What the names mean."""
        first = f"{self.percents[0]:.10g}"
        text = f"B{first} life is the age by which {first}% of units fail"
        text += ", and median life the age by which half do."
        return text + " Reliability is the share that still works." * bool(self.times)

    def of(self, dist: Distribution) -> np.ndarray:
        """The measures of one distribution."""
        return np.concatenate([quantity_of(dist, *Question.of(*each)) for each in self.questions])

    def table(self, title: str, keys: dict[str, list], found: np.ndarray, notes: Sequence[str]) -> Display:
        """A row for each of `keys` and each measure. `found` ends in an axis of estimate, lower, upper."""
        numbers = dict(zip(("estimate", "lower", "upper"), found.reshape(-1, 3).T, strict=True))
        count = len(self.measures)
        columns: dict[str, Any] = {
            name: [v for v in values for _ in range(count)] for name, values in keys.items()
        }
        columns["quantity"] = self.labels * (len(numbers["estimate"]) // count)
        return Display(title, columns | {name: numbers[name] for name in ("estimate", *self.ends)}, notes)

    def records(self, found: np.ndarray) -> list[dict[str, Any]]:
        """One fit's measures, for JSON."""
        return [
            each._asdict() | dict(zip(("estimate", "lower", "upper"), row, strict=True))
            for each, row in zip(self.measures, found.tolist(), strict=True)
        ]

    def cells(self, found: np.ndarray) -> dict[str, list[str]]:
        """For several fits, a column of estimates with their limits for each measure."""
        return {
            label: [with_limits(row, self.side, each.quantity) for row in found[:, i]]
            for i, (label, each) in enumerate(zip(self.labels, self.measures, strict=True))
        }

    def highlights(self, found: np.ndarray, level: float) -> list[tuple[str, str, str]]:
        """A name, a number and its limits for each measure of one fit."""
        cards = []
        for label, each, row in zip(self.labels, self.measures, found, strict=True):
            estimate, low, high = (rounded(value, each.quantity) for value in row)
            limits = {
                "both": f"limits {low} to {high}",
                "lower": f"lower bound {low}",
                "upper": f"upper bound {high}",
            }
            cards.append(
                (label, estimate, "" if np.isnan(row[1:]).any() else f"{level * 100:g}% {limits[self.side]}")
            )
        return cards


def with_unit(name: str, unit: str | None) -> str:
    """For example "Time (hours)"."""
    return f"{name} ({unit})" if unit else name


def rounded(value: float, quantity: str = "ppf") -> str:
    """Four figures; of a high reliability, enough to show two of its shortfall."""
    if quantity == "sf" and 0.99 < value < 1:
        return f"{value:.{int(-np.log10(1 - value)) + 2}f}"
    if value == np.inf:
        return "infinite"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else cell(value, ".4g")


def with_limits(numbers: Iterable[float], side: str = "both", quantity: str = "ppf") -> str:
    """An estimate with its limits in brackets."""
    estimate, low, high = (rounded(value, quantity) for value in numbers)
    limits = {"both": f"({low} to {high})", "lower": f"(at least {low})", "upper": f"(at most {high})"}[side]
    return (
        estimate
        if "-" in (estimate, low, high)
        else estimate + " " + limits.replace(" ", "\N{NO-BREAK SPACE}")
    )
