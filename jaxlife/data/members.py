"""What users pass as many data sets: their labels, and the data sets as one batch or as a list."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxlife.data.columns import refuse_rows
from jaxlife.data.sample import Kinds, Sample, columns_in, kinds_of, needed_columns
from jaxlife.errors import DataError

_EXPECTED = "a (B, n) array or Sample with a data set in each row, or a list or dict of data sets"


def labelled_members(datasets: Any, plain_only: bool = False) -> tuple[Any, Sample | list]:
    """The labels or None, and the data sets. With `plain_only`, a batch is complete and unweighted."""
    keys, datasets = _labels(datasets)
    members = _members(datasets)
    if (
        isinstance(members, Sample)
        and plain_only
        and (kinds_of(members) != Kinds() or needed_columns(members).weights is not None)
    ):
        return keys, [_member_or_error(members, index) for index in range(len(members.lower))]
    return keys, members


def member(batch: Sample, index: int) -> Sample:
    """One data set of a batch. Raises the DataError that it would have raised alone."""
    lower, upper, entry, weights, cutoff = (np.asarray(column[index]) for column in columns_in(batch))
    if kinds_of(batch).bounded:
        return Sample.intervals(lower, upper, entry, weights, cutoff)
    event = np.where(np.isnan(upper) & ~np.isnan(lower), np.nan, upper == lower)
    refuse_rows(
        np.isnan(event) & (weights != 0),
        "the event code is not 0 or 1; map the codes so that 1 is failed and 0 is censored.",
    )
    return Sample(lower, event, entry, weights, cutoff)


def _member_or_error(batch: Sample, index: int) -> Sample | DataError:
    try:
        return member(batch, index)
    except DataError as error:
        return error


def _labels(datasets: Any) -> tuple[Any, Any]:
    if isinstance(datasets, Mapping):
        return tuple(datasets), list(datasets.values())
    if hasattr(type(datasets), "ngroups"):  # a pandas groupby
        if datasets.obj.ndim > 1 and datasets.ndim > 1:
            raise DataError(
                "this groupby has whole tables as groups; choose the times, as in groups['life']."
            )
        keys, groups = datasets.size(), [group for _, group in datasets]
        if (lost := len(datasets.obj) - sum(map(len, groups))) > 0:
            raise DataError(f"{lost} rows have no group label; fill it in, or group with dropna=False.")
        return keys.index[keys > 0] if len(keys) > len(groups) else keys.index, groups
    if hasattr(getattr(datasets, "index", None), "is_unique") and not hasattr(datasets, "columns"):
        if not datasets.index.is_unique:
            raise DataError("two data sets have the same label; make the index unique, or pass a list.")
        return datasets.index, list(datasets)
    return None, datasets


def _members(datasets: Any) -> Sample | list:
    if hasattr(datasets, "columns"):
        raise DataError(f"a data frame could hold data sets by row or by column; pass {_EXPECTED}.")
    is_array = hasattr(datasets, "shape") and not np.ma.isMaskedArray(datasets)
    if is_array and not isinstance(datasets, jax.Array):
        datasets = np.asarray(datasets)
    if isinstance(datasets, Sample) or (is_array and datasets.dtype.kind in "fiu"):
        shape = (datasets.lower if isinstance(datasets, Sample) else datasets).shape
        if len(shape) != 2:
            raise DataError(f"fit_batch takes {_EXPECTED}, but got shape {shape}. For one data set, use fit.")
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(datasets)):
            raise DataError("traced data cannot be fitted here; under jit, use jaxlife.estimate.")
        if all(shape):
            return datasets if isinstance(datasets, Sample) else Sample(datasets)
    if isinstance(datasets, str) or not hasattr(datasets, "__iter__"):
        raise DataError(f"fit_batch takes {_EXPECTED}. For one data set, use fit.")
    members = list(datasets)
    if not members:
        raise DataError("there are no data sets to fit.")
    if all(np.isscalar(each) for each in members):
        raise DataError(f"fit_batch takes {_EXPECTED}, but got a flat list. For one data set, use fit.")
    plain = all(type(each) is np.ndarray and each.dtype.kind in "fiu" for each in members)
    if plain and len({each.shape for each in members}) == 1 and members[0].ndim == 1 and members[0].size:
        return Sample(members)
    return members
