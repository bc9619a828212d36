"""Pure JAX, from rows to estimates, errors and a status."""
