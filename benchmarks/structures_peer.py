"""`structures_peer.py NAME FILE`: save the estimates of surpyval, and print its seconds a fit."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np


def estimates(surpyval: Any, name: str, times: np.ndarray, failed: np.ndarray) -> list[float]:
    """In the order of jaxlife's parameters."""
    if name == "mixture":
        model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
        model.fit(times)
        return [model.w[0], *model.params[:, ::-1].ravel()]
    model = surpyval.Weibull.fit(times, c=1 - failed, offset=name == "threshold", lfp=name == "cure")
    return [model.gamma if name == "threshold" else 1 - model.lfp_p, *model.params[::-1]]


if __name__ == "__main__":
    import surpyval

    name, path = sys.argv[1], Path(sys.argv[2])
    rows = list(zip(np.load(path)["time"], np.load(path)["failed"], strict=True))
    estimates(surpyval, name, *rows[0])
    start = time.perf_counter()
    found = [estimates(surpyval, name, *row) for row in rows]
    print((time.perf_counter() - start) / len(rows))
    np.save(path.with_name("estimates.npy"), found)
