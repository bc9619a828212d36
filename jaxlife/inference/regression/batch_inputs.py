"""What users pass to `regress_batch`, as columns of shape (sets, n) and terms of shape (sets, terms, n)."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.design import Design, frame_for
from jaxlife.covariates.frame import Frame
from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds, Sample, as_sample, columns_in, kinds_of, needed_columns
from jaxlife.errors import DataError
from jaxlife.inference.regression.specification import learned_design

_FILLERS = Columns(1.0, 1.0, 0.0, 0.0, np.inf)


def sample_or_reason(data: Any) -> Sample | str:
    """One data set, or why it is refused."""
    try:
        return as_sample(data)
    except DataError as error:
        return str(error)


def padded_columns(members: Sample | list[Sample | str], length: int) -> tuple[Columns, Kinds]:
    """A batch's columns. Rows of weight 0 fill up a short data set, and all of a refused one."""
    if isinstance(members, Sample):
        return needed_columns(members), kinds_of(members)
    columns = Columns(*(np.full((len(members), length), filler) for filler in _FILLERS))
    samples = {index: each for index, each in enumerate(members) if isinstance(each, Sample)}
    for index, sample in samples.items():
        for column, values in zip(columns, columns_in(sample), strict=True):
            column[index, : len(sample)] = values
    return columns, Kinds(*map(any, zip(Kinds(), *map(kinds_of, samples.values()), strict=True)))


class Covariates(NamedTuple):
    """`frame` holds one table for all data sets, or all their tables end to end."""

    design: Design
    frame: Frame
    terms: np.ndarray

    def of_set(self, index: int, counts: np.ndarray) -> Frame:
        """One data set's table. A row that does not count may hold anything, and repeats one that does."""
        rows = np.arange(len(counts))
        if self.frame.strict:
            return self.frame.rows(rows)
        return self.frame.rows(
            index * self.terms.shape[2] + np.where(counts, rows, counts.argmax() if len(rows) else 0)
        )


def covariates_of(
    given: Any, members: Sample | list[Sample | str], formula: Any, ancillary: Any
) -> Covariates:
    """One design for all data sets, or an array of shape (sets, n, p)."""
    count = len(members.lower) if isinstance(members, Sample) else len(members)
    lengths = (
        {len(members)}
        if isinstance(members, Sample)
        else {len(each) for each in members if isinstance(each, Sample)}
    )
    if isinstance(given, list | tuple) and given and np.ndim(given[0]) == 2:
        if hasattr(given[0], "columns") or len({np.shape(each) for each in given}) > 1:
            raise DataError("a design for each data set must be one array of shape (sets, n, p).")
        given = np.array(given)
    if getattr(given, "ndim", 2) != 3:
        if len(lengths) > 1:
            raise DataError(
                f"the data sets have from {min(lengths)} to {max(lengths)} rows, so one design cannot serve "
                "them all; pass an array of shape (sets, n, p), with anything in the spare rows."
            )
        frame = frame_for(given, lengths.pop()) if lengths else Frame(given)
        design, terms = learned_design(frame, formula, ancillary)
        return Covariates(design, frame.only(design.covariates), terms[None])
    sets, length, _ = given.shape
    if sets != count or max(lengths, default=length) != length:
        raise DataError(
            f"the covariates have shape {given.shape}, but there are {count} data sets of up to "
            f"{max(lengths, default=0)} rows; the shapes must match."
        )
    frame = Frame.of_sets(np.asanyarray(given))
    design, terms = learned_design(frame, formula, ancillary)
    return Covariates(
        design, frame.only(design.covariates), terms.reshape(len(terms), sets, length).swapaxes(0, 1)
    )
