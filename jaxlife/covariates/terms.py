"""`Terms`: one formula, with the levels and scalings that it learned from the data."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxlife.covariates.expressions import Interpreter
from jaxlife.covariates.frame import Frame
from jaxlife.errors import DataError

MOST_TERMS = 2000
_FEW_LEVELS = 10  # so many are never taken for ids
_ID = re.compile(r"(?i:(.*[ _.-])?(id|serial|index|rownames?|row)|unnamed.*|)|.*[a-z]I[dD]")


@dataclass(frozen=True)
class Terms:
    """`formula` is None for every column. `names` are those of the design's columns."""

    formula: str | None
    columns: tuple[str, ...]  # what "every column" meant
    memory: dict[str, Any] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)

    @classmethod
    def learn(
        cls, formula: str | None, frame: Frame, every: tuple[str, ...] | None = None
    ) -> tuple["Terms", list[Any]]:
        """A formula's terms on the data to be fitted, and their columns. `every` is what "." means."""
        if formula is None and every is None:
            _refuse_numeric_ids(frame)
        elif not isinstance(formula, str | None):
            raise TypeError(f"a formula must be text, such as 'age + sex', but is {formula!r}.")
        terms = cls(formula, frame.names if every is None else every)
        columns = terms._columns(frame, learning=True)
        terms.names.extend(columns)
        return terms, list(columns.values())

    def evaluate(self, frame: Frame) -> list[Any]:
        """The columns for other rows."""
        return list(self._columns(frame, learning=False).values())

    @property
    def levels(self) -> dict[str, list[str]]:
        """Those of each column of text. The first is the base."""
        return {k.removeprefix("column "): v for k, v in self.memory.items() if k.startswith("column ") and v}

    @property
    def covariates(self) -> list[str]:
        """The names of the columns that are used."""
        return [key.removeprefix("column ") for key in self.memory if key.startswith("column ")]

    def _columns(self, frame: Frame, learning: bool) -> dict[str, Any]:
        import pandas as pd
        from formulaic import SimpleFormula
        from formulaic.parser.types import Factor, Term

        interpreter, values, terms = Interpreter(frame, self.memory, learning), dict[str, Any](), []
        parsed = _parsed(self.formula, self.columns) if self.formula is not None else None
        for term in (
            [Term([Factor(name, eval_method="lookup")]) for name in self.columns]
            if parsed is None
            else parsed
        ):
            for factor in term.factors:
                if factor.eval_method.value != "literal" and factor.expr not in values:
                    is_name = factor.eval_method.value == "lookup"
                    values[factor.expr] = (interpreter.column if is_name else interpreter.factor)(factor.expr)
            terms.append(
                [
                    f if f.eval_method.value == "literal" else Factor(f.expr, eval_method="lookup")
                    for f in term.factors
                ]
            )
        if learning:
            _refuse_too_many(terms, values, frame.length)
        plain = all(
            len(term) == 1 and type(v := values.get(term[0].expr)) is np.ndarray and v.ndim == 1
            for term in terms
        )
        if plain:  # formulaic would only copy these
            return _finite(values, frame.strict)
        # Every factor is now looked up by its text, so formulaic evaluates nothing.
        formula = SimpleFormula(
            [Term([Factor("1", eval_method="literal")]), *map(Term, terms)], _ordering="none"
        )
        if "Intercept" in values:
            raise DataError("a covariate cannot be named 'Intercept'; the family's parameters carry that.")
        context = {name: pd.Series(v) if isinstance(v, pd.Categorical) else v for name, v in values.items()}
        rows = pd.DataFrame(index=pd.RangeIndex(frame.length))
        with np.errstate(all="ignore"):
            table = formula.get_model_matrix(rows, context=context, na_action="ignore", output="pandas")
        return _finite({name: np.asarray(table[name]) for name in table.columns[1:]}, frame.strict)


def _parsed(formula: str, columns: tuple[str, ...]) -> list[Any]:
    """The terms without the intercept, lowest order first."""
    from formulaic import Formula, SimpleFormula

    text = formula.strip().removeprefix("~")
    _refuse_vast(text)
    try:
        parsed = Formula(text, _context={"__formulaic_variables_available__": list(columns)})
    except Exception as error:  # formulaic lets several kinds through
        cause = str(error).partition("\n")[0].rstrip(".")
        raise DataError(
            f"the formula {formula!r} cannot be read: {cause}. A name with spaces or signs goes in "
            "`backticks`."
        ) from None
    if not isinstance(parsed, SimpleFormula):
        raise DataError(f"the formula {formula!r} must be a right-hand side alone, with no ~ or |.")
    terms = [term for term in parsed if str(term) != "1"]
    if len(terms) == len(parsed):
        raise DataError(
            f"the formula {formula!r} removes the intercept, which the family's own parameters carry; leave "
            "out the 0 or -1, or fix a parameter."
        )
    return terms


def _refuse_vast(text: str) -> None:
    """formulaic expands products before anything can be counted."""
    bare = re.sub(r"`[^`]*`", "x", text)
    for _ in range(20):
        bare = re.sub(r"\w\([^()]*\)|\{[^{}]*\}", "x", bare)
    powers = [float(power) for power in re.findall(r"(?:\*\*|\^)[\s(]*(\d+)", bare)]
    sums = re.sub(r"\([^()]*\)", lambda group: group[0].replace("+", " "), bare).split("+")
    if sum(powers) > 6 or max(part.replace("**", "").count("*") for part in sums) > 10:
        raise DataError(f"the formula {text!r} has too many interactions. For a power, write I(x**2).")


def _refuse_too_many(terms: list[list[Any]], values: dict[str, Any], rows: int) -> None:
    widths = dict.fromkeys(values, 1)
    for name, value in values.items():
        if (levels := getattr(getattr(value, "dtype", None), "categories", None)) is None:
            continue
        if len(levels) < 2:
            raise DataError(f"{name} is constant: every row is {levels[0]!r}. Leave it out of the formula.")
        if len(levels) > max(_FEW_LEVELS, rows / 2) or len(levels) > MOST_TERMS:
            raise DataError(
                f"{name} has {len(levels)} levels in {rows} rows, so it looks like a column of ids. Leave it "
                "out of the formula; if rows share a unit, pass it as the cluster."
            )
        widths[name] = len(levels) - 1
    if (count := sum(np.prod([float(widths.get(f.expr, 1)) for f in term]) for term in terms)) > MOST_TERMS:
        raise DataError(f"the formula makes {count:,.0f} terms, and at most {MOST_TERMS:,} can be fitted.")


def _refuse_numeric_ids(frame: Frame) -> None:
    for name in filter(_ID.fullmatch, frame.names):
        values = frame[name]
        if (
            isinstance(values, np.ndarray)
            and not (values % 1).any()
            and len(np.unique(values)) > max(_FEW_LEVELS, len(values) / 10)
        ):
            raise DataError(
                f"{name!r} looks like a column of ids, and with no formula every column is a term. Remove "
                "it, or write a formula."
            )


def _finite(columns: dict[str, Any], strict: bool) -> dict[str, Any]:
    for name, column in columns.items():
        if strict and not (finite := np.isfinite(column)).all():
            row = int(finite.argmin())
            raise DataError(f"the term {name} is {column[row]:g}; correct the row or the formula.", row)
    return columns
