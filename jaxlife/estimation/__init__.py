"""Objectives, starts, solvers and statuses: functions on arrays."""
