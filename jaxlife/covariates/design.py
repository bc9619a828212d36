"""`Design`: the formulas of one regression, on its effect and on any of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxlife.covariates.frame import Frame
from jaxlife.covariates.terms import Terms
from jaxlife.errors import DataError


@dataclass(frozen=True)
class Design:
    """A design matrix has a row for each term and a column for each observation: the effect's terms first."""

    effect: Terms
    ancillary: dict[str, Terms]

    @classmethod
    def learn(
        cls, frame: Frame, formula: str | None, ancillary: Mapping[str, str]
    ) -> tuple["Design", np.ndarray]:
        """The design of the data to be fitted, and its matrix."""
        effect, columns = Terms.learn(formula, frame)
        others = {}
        for name, text in ancillary.items():
            others[name], more = Terms.learn(text, frame)
            columns += more
        design = cls(effect, {name: terms for name, terms in others.items() if terms.names})
        return design, _stacked(columns, frame)

    def matrix(self, frame: Frame) -> np.ndarray:
        """The matrix of other rows."""
        return _stacked([column for terms in self._parts for column in terms.evaluate(frame)], frame)

    @property
    def _parts(self) -> list[Terms]:
        return [self.effect, *self.ancillary.values()]

    @property
    def names(self) -> list[str]:
        """Of the terms. An ancillary one has its parameter in front."""
        others = (f"{name}~{term}" for name, terms in self.ancillary.items() for term in terms.names)
        return [*self.effect.names, *others]

    @property
    def covariates(self) -> list[str]:
        """The columns that any formula uses."""
        return list(dict.fromkeys(name for terms in self._parts for name in terms.covariates))

    @property
    def levels(self) -> dict[str, list[str]]:
        """Those of each column of text."""
        return {name: levels for terms in self._parts for name, levels in terms.levels.items()}


def _stacked(columns: list[Any], frame: Frame) -> np.ndarray:
    if frame.matrix is not None and list(map(id, columns)) == list(map(id, frame.given.values())):
        return frame.matrix
    matrix = np.empty((len(columns), frame.length))
    for row in matrix:
        row[:] = columns.pop(0)  # so that each column is freed as it is copied
    return matrix


def frame_for(covariates: Any, rows: int) -> Frame:
    """The covariates of so many rows of data."""
    frame = Frame(covariates)
    if not frame.given:
        frame.length = rows
    if frame.length != rows:
        raise DataError(
            f"the covariates have {frame.length} rows, but the data have {rows}; the lengths must match."
        )
    return frame
