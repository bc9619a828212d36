"""Scales, steps, terms and `Model`: the mathematics of a family, with no names and no data."""
