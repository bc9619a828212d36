"""Samples, their checks and the file readers."""
