"""Printed figures. They are kept as text, because their last digit says how precise they are."""

from decimal import Decimal


def last_place(figure: str) -> float:
    """One unit of the last printed digit: 0.01 for "82.70", and 1e-7 for "8e-7"."""
    return 10.0 ** int(Decimal(figure).as_tuple().exponent)


def matches(figure: str, value: float, allowance: float = 0.0) -> bool:
    """Whether `value`, give or take `allowance`, could have been rounded or truncated to `figure`."""
    return bool(abs(float(figure) - value) < last_place(figure) + allowance)


def shown_like(figure: str, value: float) -> str:
    """`value` with one digit more than `figure`, so that rounding and truncation both show."""
    decimals = 1 - int(Decimal(figure).as_tuple().exponent)
    return f"{value:.{decimals}f}" if abs(value) < 1e5 else f"{value:.3g}"


def cells(table: str) -> list[list[str]]:
    """The rows of a table that is written with spaces between its cells."""
    return [line.split() for line in table.strip().splitlines()]
