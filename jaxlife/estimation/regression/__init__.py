"""The fronts on the solver for regressions: one fit, batches, the second look, and profiles."""
