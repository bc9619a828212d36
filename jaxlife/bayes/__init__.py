"""Posterior distributions by NUTS, on the same likelihood as the fits."""
