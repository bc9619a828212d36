"""Covariates for the one solver: their effects, their coordinates, the objective and the search."""
