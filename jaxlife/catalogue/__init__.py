"""`Family`, the generators, the named families and their look-up."""
