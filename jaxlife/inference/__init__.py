"""Intervals, tests and the result objects that users hold."""
