"""A posterior in ArviZ's form, for both its 0.x and 1.x lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.bayes.criteria import row_blocks
from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample

_MAX_CELLS = 2**29  # 4 GiB


def unit_logliks(family: Family, samples: Mapping[str, np.ndarray], data: Sample) -> np.ndarray:
    """Log-likelihoods of shape (chains, draws, observations).

    ArviZ knows no weights. Whole ones repeat their rows, so that leaving one out leaves out one unit.
    Otherwise each row is one observation, with its log-likelihood multiplied by its weight.
    """
    shape, whole = next(iter(samples.values())).shape, not (data.weights % 1).any()
    count = int(data.n if whole else np.count_nonzero(data.weights))
    if count * np.prod(shape, dtype=float) > _MAX_CELLS:
        raise ValueError(
            f"the log-likelihoods of {count:,} observations at {np.prod(shape):,} draws need over 4 GiB. "
            "Use fewer draws, or to_arviz(log_likelihood=False); dic and waic have no such limit."
        )
    blocks = [
        np.repeat(terms, weights.astype(int), axis=1) if whole else terms * weights
        for weights, terms in row_blocks(family, samples, data)
    ]
    return np.concatenate(blocks, axis=1).reshape(*shape, count)


def from_groups(groups: dict[str, dict[str, np.ndarray]]) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree under 1.x."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install 'jaxlife[arviz]'.") from error
    dims = {"lifetime": ["observation"]} if "log_likelihood" in groups else {}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, dims=dims)
    return arviz.from_dict(groups, dims=dims)
