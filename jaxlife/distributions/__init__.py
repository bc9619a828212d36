"""Families, distributions, generators and the named catalogue."""
