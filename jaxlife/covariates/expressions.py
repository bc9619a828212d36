"""The value of one factor of a formula, such as `log(volts)`.

formulaic would hand it to `eval`. Here it is interpreted, and can only be arithmetic and known functions.
"""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.covariates.frame import Frame, as_levels, label_of
from jaxlife.errors import DataError, unknown_name

KELVINS_PER_ELECTRONVOLT, ZERO_CELSIUS = 11604.518, 273.15
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`([^`]*)`""")
_LARGEST_OPTION = 50  # a degree, or a spline's degrees of freedom


def arrhenius(celsius: Any) -> Any:
    """1/kT in reciprocal electronvolts, so that its coefficient under "aft" is the activation energy."""
    return np.where(celsius > -ZERO_CELSIUS, KELVINS_PER_ELECTRONVOLT / (celsius + ZERO_CELSIUS), np.nan)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in (
        "log",
        "log2",
        "log10",
        "log1p",
        "exp",
        "expm1",
        "sqrt",
        "abs",
        "sin",
        "cos",
        "tanh",
        "square",
    )
} | {"arrhenius": arrhenius}
_OF_TWO: dict[str, Callable[..., Any]] = {"minimum": np.minimum, "maximum": np.maximum, "power": np.power}
_LEARNED = ("center", "scale", "standardize", "poly", "bs", "cr")  # formulaic's, which remember the data
_CONTRASTS = {
    "contr.treatment": "Treatment",
    "contr.sum": "Sum",
    "contr.helmert": "Helmert",
    "contr.diff": "Diff",
    "contr.poly": "Poly",
}
KNOWN = ("I", "C", "Q", *_FUNCTIONS, *_OF_TWO, *_LEARNED)
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: np.logical_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class Interpreter:
    """Evaluates factors on a frame. `memory` holds the levels and whatever else the first frame taught."""

    def __init__(self, frame: Frame, memory: dict[str, Any], learning: bool) -> None:
        self.frame, self.memory, self.learning = frame, memory, learning
        self.text, self.aliases = "", dict[str, str]()

    def column(self, name: str) -> Any:
        """A column, of the kind and with the levels that it had when it was learned."""
        if not self.learning and name not in self.frame.given:
            given = ", ".join(self.frame.given) or "none"
            raise DataError(f"the fit uses the covariate {name!r}, so give it too; those given are {given}.")
        values, key = self.frame[name], f"column {name}"
        if self.learning:
            self.memory[key] = None if isinstance(values, np.ndarray) else list(values.categories)
        if self.memory[key] is not None:
            return _with_levels(name, values, self.memory[key])
        if not isinstance(values, np.ndarray):
            raise DataError(f"the covariate {name!r} held numbers in the fit, but here is {values[0]!r}.", 0)
        return values

    @np.errstate(all="ignore")
    def factor(self, text: str) -> Any:
        """The value of a factor that is more than a name."""

        def alias(match: re.Match) -> str:
            if match[2] is None:
                return match[0]
            self.aliases[name := f"_quoted_{len(self.aliases)}_"] = match[2]
            return f" {name} "

        self.text = text
        try:
            value = self._value(ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError):
            raise self._refusal("cannot be parsed") from None
        if not np.ndim(value) and not isinstance(value, dict):
            raise self._refusal("is constant, as it uses no covariate")
        return value

    def _refusal(self, cause: str) -> DataError:
        return DataError(f"the term {self.text} {cause}.")

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(str(text)):
                return text
            case ast.Constant(int() | float() as number) if abs(number) < 1e308:
                return np.float64(number)
            case ast.Name() | ast.Attribute() if name := self._dotted(node):
                return (
                    np.float64(np.pi)
                    if name in ("np.pi", "pi") and name not in self.frame.given
                    else self.column(name)
                )
            case ast.BinOp(op=ast.BitXor()):
                raise self._refusal("uses ^; write ** for a power")
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._number(left), self._number(right)) * 1.0
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._number(operand)) * 1.0
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [ast.Constant(str(level))]):
                return 1.0 * (self._is_level(left, level) == isinstance(op, ast.Eq))
            case ast.Compare(left, [op], [right]) if type(op) in _ARITHMETIC:
                one, other = self._number(left), self._number(right)
                return np.where(np.isnan(one + other), np.nan, _ARITHMETIC[type(op)](one, other))
            case ast.Call(function) if name := self._dotted(function):
                return self._call(name, node)
        raise self._refusal(f"may hold only arithmetic, comparisons and the functions {', '.join(KNOWN)}")

    def _dotted(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Name):
            return self.aliases.get(node.id, node.id)
        owner = self._dotted(node.value) if isinstance(node, ast.Attribute) else None
        return owner and f"{owner}.{node.attr}"  # type: ignore[attr-defined]

    def _number(self, node: ast.expr) -> Any:
        if not isinstance(value := self._value(node), np.ndarray | np.float64) or np.ndim(value) > 1:
            raise self._refusal(f"needs plain numbers, but {self._dotted(node) or ast.unparse(node)} is not")
        return np.asarray(value)[()]

    def _is_level(self, node: ast.expr, level: str) -> np.ndarray:
        levels = getattr(values := self._value(node), "categories", None)
        if levels is None:
            raise self._refusal(f"compares numbers with the text {level!r}")
        if level not in levels:
            raise DataError(unknown_name("level", level, levels))
        return np.asarray(values == level)

    def _call(self, name: str, call: ast.Call) -> Any:
        from formulaic.transforms import TRANSFORMS

        name, count = name.removeprefix("np.").removeprefix("numpy."), len(call.args)
        if name not in KNOWN:
            raise DataError(f"in the term {self.text}: {unknown_name('function', name, KNOWN)}")
        if name == "C" and count:
            return self._categorical(call)
        if name in _LEARNED and count:
            if not self.frame.strict:
                raise self._refusal("would differ from one data set to the next; compute it beforehand")
            values, key = self._number(call.args[0]), f"{self.text} at {call.col_offset}"
            state = self.memory.setdefault(key, {})
            # The columns of a free natural spline sum to 1, which the family's parameters already carry.
            free = name == "cr" and count < 6 and all(each.arg != "constraints" for each in call.keywords)
            own = {"constraints": "center"} if free else {}
            return self._with_options(
                TRANSFORMS[name], [values], call.args[1:], call.keywords, _state=state, **own
            )
        if call.keywords or count != 1 + (name in _OF_TWO):
            raise self._refusal(f"gives {name} the wrong arguments")
        if name == "Q":
            return self.column(str(self._option(call.args[0])))
        if name == "I":
            return self._value(call.args[0])
        return (_FUNCTIONS | _OF_TWO)[name](*map(self._number, call.args))

    def _with_options(self, function: Any, first: list, rest: list, keywords: list, **own: Any) -> Any:
        options = {str(keyword.arg): self._option(keyword.value) for keyword in keywords}
        arguments = list(map(self._option, rest))
        counts = [*arguments[:1], options.get("degree"), options.get("df")] if "_state" in own else []
        if function.__name__ not in ("scale", "center") and any(
            isinstance(n, int | float) and n > _LARGEST_OPTION for n in counts
        ):
            raise self._refusal(f"asks for more than {_LARGEST_OPTION} columns")
        try:
            return function(*first, *arguments, **options, **own)
        except Exception as error:  # formulaic's transforms raise many kinds
            raise self._refusal(f"cannot be computed: {str(error).rstrip('.')}") from None

    def _option(self, node: ast.expr) -> Any:
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            raise self._refusal(f"needs a plain value in place of {ast.unparse(node)}") from None

    def _categorical(self, call: ast.Call) -> Any:
        import pandas as pd
        from formulaic.transforms import C

        values, key = self._value(call.args[0]), f"{self.text} at {call.col_offset}"
        options = dict(zip(("contrasts",), call.args[1:], strict=False)) | {
            k.arg: k.value for k in call.keywords
        }
        if len(call.args) > 2 or options.keys() - {"contrasts", "levels"} or np.ndim(values) != 1:
            raise self._refusal("must read C(column), with perhaps a contrast or levels=[...]")
        if self.learning:
            declared = (
                self._option(options["levels"]) if "levels" in options else as_levels(values).categories
            )
            self.memory[key] = list(dict.fromkeys(map(label_of, np.ravel(np.array(declared, object)))))
        levels = pd.Series(_with_levels(self.text, values, self.memory[key]))
        return (
            C(levels, self._contrast(options["contrasts"], self.memory[key]))
            if "contrasts" in options
            else levels.array
        )

    def _contrast(self, node: ast.expr, levels: list[str]) -> Any:
        from formulaic.transforms import TRANSFORMS

        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        name = _CONTRASTS.get(name := self._dotted(call.func) or "", name)
        if name not in _CONTRASTS.values():
            raise DataError(f"in the term {self.text}: {unknown_name('contrast', name, _CONTRASTS)}")
        given = [*call.args, *(keyword.value for keyword in call.keywords)]
        if name != "Treatment" or len(given) != 1:
            return self._with_options(TRANSFORMS[name], [], call.args, call.keywords)
        if (base := label_of(self._option(given[0]))) not in levels:
            raise DataError(f"in the term {self.text}: {unknown_name('level', base, levels)}")
        return TRANSFORMS[name](base)


def _with_levels(name: str, values: Any, levels: list[str]) -> Any:
    given = as_levels(values)
    known = given.set_categories(levels)
    if (unseen := known.codes < 0).any():
        row = int(unseen.argmax())
        raise DataError(f"in {name}: {unknown_name('level', given[row], levels[:30])}", row)
    return known
