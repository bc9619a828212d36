"""The expression graph of a formula, and the range of each of its nodes.

| op | args | data |
|---|---|---|
| const, time, parameter | | the value; nothing; position, low, high |
| sum | the terms | |
| product | the bases; one of known sign stands for its magnitude | a coefficient, then each exponent |
| exp, expm1, sin, atan, abs, lgamma | u | |
| log | u, and perhaps a form of u - 1 that keeps its digits | |
| logit, logit_slope | a law's variable and shapes | the law |
| select | a condition, and the values if it holds and if not | |
| positive, not, and | a number; conditions | |
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable

import numpy as np

Program = tuple[tuple[str, tuple[int, ...], tuple], ...]  # nodes as plain data, arguments first


class Node:
    """An expression. Equal ones have equal keys in every process."""

    __slots__ = ("args", "data", "high", "key", "low", "op", "ops", "sign")

    def __init__(self, op: str, args: Iterable[Node] = (), data: tuple = ()) -> None:
        self.op, self.args, self.data = op, tuple(args), data
        text = repr((op, data, [arg.key for arg in self.args]))
        self.key: bytes = hashlib.blake2b(text.encode(), digest_size=12).digest()
        self.ops: frozenset[str] = frozenset([op]).union(*(arg.ops for arg in self.args))
        low, high = _bounds(self)
        self.low: float = -math.inf if math.isnan(low) else float(low)
        self.high: float = math.inf if math.isnan(high) else float(high)
        self.sign: float = 1.0 if self.low >= 0 else -1.0 if self.high <= 0 else 0.0  # 0 if unknown

    @property
    def varies(self) -> bool:
        """Whether it depends on the time."""
        return "time" in self.ops

    @property
    def mixed(self) -> bool:
        """Whether it is a sum whose terms may cancel."""
        return self.op == "sum" and abs(sum(term.sign for term in self.args)) < len(self.args)

    @property
    def is_given(self) -> bool:
        """Whether it is as exact as the inputs, so that a difference, like x - t, loses only what they do."""
        return self.ops <= {"const", "time", "parameter", "product", "log"}

    @property
    def cancels(self) -> bool:
        """Whether it is a sum that may lose digits."""
        return self.mixed and not (len(self.args) == 2 and all(term.is_given for term in self.args))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, (*self.args, *self.data)))})"


@np.errstate(all="ignore")
def _bounds(node: Node) -> tuple[float, float]:
    ranges = [(arg.low, arg.high) for arg in node.args]
    match node.op:
        case "const":
            return node.data[0], node.data[0]
        case "parameter":
            return node.data[1:]
        case "time" | "abs":
            return 0.0, math.inf
        case "sum":
            return sum(low for low, _ in ranges), sum(high for _, high in ranges)
        case "product":
            return _product_bounds(node)
        case "select":
            return min(ranges[1][0], ranges[2][0]), max(ranges[1][1], ranges[2][1])
        case "exp" | "expm1" | "atan":
            return tuple(getattr(np, node.op)(ranges[0]))
        case "log":
            low, high = np.log(np.maximum(ranges[0], 0.0))
            least, most = np.log1p(np.maximum(ranges[1], -1.0)) if ranges[1:] else (low, high)
            return max(low, least), min(high, most)
        case "logit" if node.data == ("normal",):
            return (0.0 if ranges[0][0] >= 0 else -math.inf), (0.0 if ranges[0][1] <= 0 else math.inf)
        case "sin":
            low, high = ranges[0]
            if max(-low, high) <= math.pi / 2:
                return math.sin(low), math.sin(high)
            return -float(low < 0 or high > math.pi), float(high > 0 or low < -math.pi)
    return -math.inf, math.inf


def _product_bounds(node: Node) -> tuple[float, float]:
    low = high = node.data[0]
    for base, exponent in zip(node.args, node.data[1:], strict=True):
        sizes = np.abs([base.low, base.high])
        ends = sizes**exponent if base.sign else np.array([0.0, sizes.max()]) ** exponent
        if not base.sign and exponent % 2 == 1:
            ends = np.array([base.low, base.high]) ** exponent if exponent > 0 else [-math.inf, math.inf]
        corners = [own * end if own and end else 0.0 for own in (low, high) for end in ends]
        low, high = min(corners), max(corners)
    return low, high


def const(value: float) -> Node:
    """A number."""
    return Node("const", (), (float(value) + 0.0,))


ZERO, ONE, TIME = const(0), const(1), Node("time")


def flattened(roots: Iterable[Node]) -> tuple[Program, tuple[int, ...]]:
    """Graphs as plain data, and the place of each root in it."""
    places: dict[Node, int] = {}
    program = []

    def place(node: Node) -> int:
        if node not in places:
            program.append((node.op, tuple(map(place, node.args)), node.data))
            places[node] = len(program) - 1
        return places[node]

    outputs = tuple(map(place, roots))
    return tuple(program), outputs


def restored(program: Program) -> list[Node]:
    """The nodes that `flattened` wrote."""
    nodes: list[Node] = []
    for op, args, data in program:
        nodes.append(Node(op, [nodes[i] for i in args], data))
    return nodes
