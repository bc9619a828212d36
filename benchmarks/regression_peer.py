"""`regression_peer.py FILE SETS ROWS COLUMNS`: as `regression_peer.R`, with lifelines."""

import sys
import time

import numpy as np
import pandas as pd

if __name__ == "__main__":
    from lifelines import WeibullAFTFitter

    table = np.fromfile(sys.argv[1]).reshape([int(size) for size in sys.argv[2:]])
    frames = [pd.DataFrame(rows).add_prefix("v") for rows in table]
    WeibullAFTFitter().fit(frames[0][:200], "v0", "v1")
    start = time.perf_counter()
    logliks = [WeibullAFTFitter().fit(frame, "v0", "v1").log_likelihood_ for frame in frames]
    print(time.perf_counter() - start, *logliks)
