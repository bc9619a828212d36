"""Climbs one after another on a CPU: as one machine function where XLA can emit that, and plainly if not."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from jaxlife.data.sample import Kinds
from jaxlife.errors import CompilerError
from jaxlife.execution import compilation
from jaxlife.solver.climb import Queue, in_turn
from jaxlife.solver.convergence import WRITTEN_OUT
from jaxlife.solver.objective import ROW_BLOCK, Task
from jaxlife.solver.rows import Rows

Result = TypeVar("Result")
Serial = Callable[[Task, Rows, Queue, Any], Any]  # as `in_turn`, perhaps with a further row of no meaning

BRIEF = 100  # evaluations; climbs that end by then are better made side by side, if there are many
_unfusable: set[tuple] = set()


def with_serial(task: Task, kinds: Kinds, length: int, use: Callable[[Serial], Result]) -> Result:
    """Call `use` with the best way to climb in turn that compiles."""
    # A library's algebra is a call that a single machine function cannot make.
    plain = not task.runs_user_code and len(task.model.domains) <= WRITTEN_OUT
    if length <= ROW_BLOCK and plain and (task, kinds, length) not in _unfusable:
        try:
            return use(_fused)
        except CompilerError:
            _unfusable.add((task, kinds, length))
    return use(in_turn)


def _fused(task: Task, *arguments: Any) -> Any:
    return compilation.as_one_function(functools.partial(in_turn, task), *arguments)
