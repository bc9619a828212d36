"""`Frame`: a user's table of covariates, whose columns become numbers or levels as they are asked for."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.errors import DataError, unknown_name

_EXPECTED = "a pandas or polars data frame, a dict of columns, or an array of shape (n, p)"


class Frame:
    """Named columns of one length. A checked column is a float array or a `pandas.Categorical` of text.

    Unless `strict`, missing numbers pass, for a batch to refuse only the data sets that hold them.
    """

    def __init__(self, table: Any, strict: bool = True) -> None:
        self.given, self.strict = _columns_of(table), strict
        self.checked: dict[str, Any] = {}
        self.aside: set[str] = set()
        self.matrix: np.ndarray | None = None  # whose rows are the columns, if they lie together
        lengths = {name: len(column) for name, column in self.given.items() if not _is_scalar(column)}
        self.length = next(iter(lengths.values()), len(table) if hasattr(table, "shape") else 1)
        for name, length in lengths.items():
            if length != self.length:
                raise DataError(
                    f"the covariate {name!r} has {length} values, but {next(iter(lengths))!r} has "
                    f"{self.length}; the lengths must match."
                )

    @classmethod
    def of_sets(cls, tables: np.ndarray) -> "Frame":
        """An array of shape (sets, n, p), end to end. Numbers are copied once, in a design's layout."""
        sets, length, width = tables.shape
        if np.ma.isMaskedArray(tables) or tables.dtype.kind not in "fiub":
            return cls(tables.reshape(sets * length, width), strict=False)
        matrix = np.array(np.moveaxis(tables, 2, 0), float, order="C").reshape(width, sets * length)
        matrix.flags.writeable = False
        frame = cls(matrix.T, strict=False)
        frame.checked, frame.matrix = dict(frame.given), matrix
        return frame

    def __getitem__(self, name: str) -> Any:
        if name not in self.given:
            raise DataError(
                unknown_name("covariate", name, self.given) if self.given else f"{name!r} is not given."
            )
        if name not in self.checked:
            self.checked[name] = _checked(name, self._filled(name), self.strict)
        return self.checked[name]

    def set_aside(self, name: str) -> Any:
        """A column as it was given, which "every column" then leaves out."""
        if name not in self.given:
            raise DataError(unknown_name("column", name, self.given))
        self.aside.add(name)
        return self.given[name]

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the columns that may be terms."""
        return tuple(name for name in self.given if name not in self.aside)

    def only(self, names: list[str]) -> "Frame":
        """Some of the columns, checked, and with no tie to the user's table."""
        frame = Frame({name: self[name] for name in names}, self.strict)
        frame.checked, frame.length = dict(frame.given), self.length
        return frame

    def rows(self, index: np.ndarray) -> "Frame":
        """Some rows of the checked columns."""
        frame = Frame({name: column[index] for name, column in self.checked.items()}, self.strict)
        frame.checked, frame.length = dict(frame.given), len(index)
        return frame

    def to_pandas(self) -> Any:
        """The columns as they were given."""
        import pandas as pd

        columns = {name: _as_series(name, self._filled(name)).array for name in self.given}
        return pd.DataFrame(columns, index=pd.RangeIndex(self.length))

    def _filled(self, name: str) -> Any:
        return [self.given[name]] * self.length if _is_scalar(self.given[name]) else self.given[name]


def _is_scalar(column: Any) -> bool:
    return isinstance(column, str) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) == 0


def _columns_of(table: Any) -> dict[str, Any]:
    if table is None:
        return {}
    if isinstance(table, Mapping):
        pairs = list(table.items())
    elif hasattr(table, "columns"):
        if hasattr(table, "collect_schema") and not hasattr(table, "shape"):
            raise DataError("the covariates are a lazy frame; call collect() first.")
        pairs = [(name, table[name]) for name in table.columns]
    elif getattr(getattr(table, "dtype", None), "names", None):
        pairs = [(name, table[name]) for name in table.dtype.names]
    elif getattr(table, "name", None) not in (None, "") and len(table.shape) == 1:
        pairs = [(table.name, table)]
    elif isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
        pairs = [(name, [row.get(name) for row in table]) for name in {k: 0 for row in table for k in row}]
    else:
        pairs = [(f"x{i}", column) for i, column in enumerate(_matrix(table).T)]
    names = [f"x{name}" if isinstance(name, numbers.Integral) else str(name) for name, _ in pairs]
    if repeated := [name for name in set(names) if names.count(name) > 1]:
        raise DataError(f"two covariates are named {repeated[0]!r}; rename one.")
    return {name: column for name, (_, column) in zip(names, pairs, strict=True)}


def _matrix(table: Any) -> np.ndarray:
    try:
        matrix = table if isinstance(table, np.ma.MaskedArray) else np.asarray(table)
    except ValueError:
        raise DataError(f"the rows of the covariates differ in length; pass {_EXPECTED}.") from None
    if matrix.ndim not in (1, 2):
        found = f"have shape {matrix.shape}" if matrix.ndim else f"are {table!r}"
        raise DataError(f"the covariates must be {_EXPECTED}, but {found}.")
    if matrix.dtype.kind in "US" and not isinstance(table, np.ndarray):
        matrix = np.asarray(table, object)  # or numbers beside text would become text
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _checked(name: str, given: Any, strict: bool) -> Any:
    import pandas as pd

    column = _as_series(name, given)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind.startswith(("date", "time", "period", "complex", "interval")):
        raise DataError(
            f"the covariate {name!r} holds values of type {kind}; convert them to plain numbers, such as "
            "years since a fixed date."
        )
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"):
        plain = column.dtype.kind in "fiub" and isinstance(column.dtype, np.dtype)
        values = np.array(column if plain else column.astype(object).where(column.notna(), np.nan), float)
        if strict and not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            raise _missing(name, row, "missing" if np.isnan(values[row]) else f"{values[row]:g}")
        values.flags.writeable = False
        return values
    levels = as_levels(column)
    blank = np.array([not level.strip() for level in levels.categories] + [True])
    if (absent := blank[levels.codes]).any():
        raise _missing(name, int(absent.argmax()), "missing")
    if kind != "categorical":
        _refuse_numbers_among_text(name, levels)
    return levels


def _as_series(name: str, given: Any) -> Any:
    import pandas as pd

    if type(given).__module__.startswith("polars"):
        if type(given.dtype).__name__ == "Enum":
            return pd.Series(pd.Categorical(given.to_list(), categories=given.dtype.categories.to_list()))
        given = given.to_numpy() if given.dtype.is_numeric() else given.to_list()
    elif not isinstance(given, list | tuple | range | np.ndarray | pd.Series | pd.Index | pd.Categorical):
        given = given if isinstance(given, pd.api.extensions.ExtensionArray) else np.asarray(given)
    if getattr(given, "ndim", 1) != 1:
        raise DataError(f"the covariate {name!r} has shape {given.shape}; give one value for each row.")
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), None, given.data.astype(object))  # type: ignore[call-overload]
    return pd.Series(given, copy=False)


def as_levels(values: Any) -> Any:
    """Values as a Categorical of text with no unused level: in their declared order, or else sorted."""
    import pandas as pd

    levels = pd.Categorical(values).remove_unused_categories()
    labels = [label_of(level) for level in levels.categories]
    if len(set(labels)) < len(labels):
        return pd.Categorical([label_of(value) if value == value else None for value in levels])
    return levels.rename_categories(labels).as_unordered()


def label_of(level: Any) -> str:
    """A level as text. A whole number reads the same whether it was stored as a float or not."""
    if isinstance(level, float | np.floating) and float(level).is_integer() and abs(float(level)) < 1e15:
        return str(int(level))
    return str(level)


def _refuse_numbers_among_text(name: str, levels: Any) -> None:
    """One stray word would otherwise turn a measurement into dozens of levels."""
    import pandas as pd

    is_number = pd.to_numeric(levels.categories, errors="coerce").notna()
    lone_word = is_number.sum() > 1 and np.count_nonzero(~is_number[levels.codes]) == 1
    if lone_word or is_number.sum() > max(5, 3 * (~is_number).sum()):
        if is_number.all():
            raise DataError(
                f"the covariate {name!r} holds numbers as text; convert it to numbers, or to a categorical "
                "column if they are levels."
            )
        row = int(is_number[levels.codes].argmin())
        raise DataError(f"the covariate {name!r} is {levels[row]!r} among numbers; correct it.", row)


def _missing(name: str, row: int, value: str) -> DataError:
    return DataError(
        f"the covariate {name!r} is {value}; fill it in, or remove the row from both data and covariates.",
        row,
    )
