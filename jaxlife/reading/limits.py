"""Limits on size, so that a wrong file is refused before it fills the memory."""

from jaxlife.errors import DataError

LIMITS = {
    "bytes": 200_000_000,
    "bytes when unpacked": 1_000_000_000,
    "lines": 5_000_000,
    "cells": 50_000_000,
}


def check_size(count: int, unit: str) -> None:
    """Refuse a count past the limit for its unit."""
    if count > LIMITS[unit]:
        raise DataError(
            f"the file is past the limit of {LIMITS[unit]:,} {unit}. Keep only the rows and columns "
            "you need, or load it yourself and pass the arrays to jaxlife.Sample."
        )
