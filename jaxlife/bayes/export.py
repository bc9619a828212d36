"""A posterior in ArviZ's form, for both its 0.x and 1.x lines."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxlife.data.sample import Sample

_MAX_CELLS = 2**29  # 4 GiB


def unit_logliks(
    rows: Iterable[tuple[np.ndarray, np.ndarray]], shape: tuple[int, ...], data: Sample
) -> np.ndarray:
    """Log-likelihoods of shape (chains, draws, observations), from `row_blocks`.

    ArviZ knows no weights. Whole ones repeat their rows, so that leaving one out leaves out one unit.
    Otherwise each row is one observation, with its log-likelihood multiplied by its weight.
    """
    whole = not (data.weights % 1).any()
    count = int(data.n if whole else np.count_nonzero(data.weights))
    if count * np.prod(shape, dtype=float) > _MAX_CELLS:
        raise ValueError(
            f"the log-likelihoods of {count:,} observations at {np.prod(shape):,} draws need over 4 GiB. "
            "Use fewer draws, or to_arviz(log_likelihood=False); dic and waic have no such limit."
        )
    blocks = [
        np.repeat(terms, weights.astype(int), axis=1) if whole else terms * weights for weights, terms in rows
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
