"""`Plan`: what to fit and how, and the two ways in which a chunk of data sets is searched."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family, checked_value, require_known
from jaxlife.catalogue.registry import as_family
from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds
from jaxlife.distributions.definition import definition, domain_of, model_of, names_of
from jaxlife.errors import require_choice
from jaxlife.estimation.climbs import pinned_values
from jaxlife.estimation.effort import FEW_SETS, goal_for, start_count
from jaxlife.estimation.hinted import constant_hint
from jaxlife.estimation.search import first_effort, search, without_compiling
from jaxlife.execution.devices import capacity, is_wide, padded_length, thread_count
from jaxlife.execution.kernels import Solved, solve_whole
from jaxlife.solver.block import make_block
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.objective import Task
from jaxlife.solver.optimizers import Newton, as_optimizer
from jaxlife.solver.rows import Rows
from jaxlife.solver.sandwich import with_likelihood
from jaxlife.solver.status import Estimates

_REMOTE_CELLS = 2**20
_SHORT = 2**16  # rows on which a climb in NumPy is sooner done than compiled
# From these sizes on the whole search is compiled on a CPU too. A study, unlike a batch, is seldom run twice.
_MANY_SETS, _MANY_SEARCHES, _MANY_REPLICATES = 4096, 500, 65536


@dataclass(frozen=True)
class Plan:
    """What to fit and how. `sets` is the size of the whole job, so that no result depends on its chunk."""

    family: Family
    task: Task
    sets: int = 1
    thorough: bool = True  # whether every data set gets the search of a single fit
    large: bool = False  # whether longer compilation pays
    once: bool = False  # one fit from no start, of a family that may never be fitted again

    @classmethod
    def of(cls, family: Family | str, optimizer: Any = "newton", estimator: str = "mle") -> "Plan":
        """The plan for a user's arguments."""
        family = as_family(family)
        require_choice("estimator", estimator, ESTIMATORS)
        return cls(family, Task(model_of(family), estimator, as_optimizer(optimizer)))

    def for_sets(self, sets: int, started: bool, study: bool = False) -> "Plan":
        """The plan for a job of this many data sets. A study searches alike however many it has."""
        searching = not (started or definition(self.family).unimodal)
        large = sets >= (_MANY_REPLICATES if study else _MANY_SEARCHES if searching else _MANY_SETS)
        return replace(self, sets=sets, thorough=sets <= FEW_SETS and not study, large=large)

    @property
    def compiles_whole(self) -> bool:
        """Whether the job is large enough to run as one program on the device."""
        return self.large or (not self.thorough and is_wide())

    def checked_start(self, values: Mapping[str, Any] | None) -> dict[str, Any]:
        """A user's start values as arrays."""
        if values is not None and not isinstance(values, Mapping):
            raise TypeError(f"start must be a dict of values for {', '.join(self.family.parameters)}.")
        require_known(self.family, values or {})
        return {name: checked_value(self.family, name, value) for name, value in (values or {}).items()}

    def start(self, values: Mapping[str, Any] | None, count: int) -> np.ndarray | None:
        """A user's start as unconstrained values of shape (count, parameters), NaN where not given."""
        if values is None:
            return None
        start = np.full((count, len(names_of(self.family))), np.nan)
        for name, value in self.checked_start(values).items():
            value = np.asarray(value, float)
            if value.shape not in ((), (1,), (count,)):
                raise ValueError(f"the start for {name} has shape {value.shape}; give one value, or {count}.")
            start[:, names_of(self.family).index(name)] = domain_of(self.family, name).unconstrain(value)
        return start

    def length(self, rows: int, tight: bool = False) -> int:
        """The padded length for data sets of this many rows."""
        return padded_length(rows + (self.task.estimator == "mps"), tight)

    def chunk_sets(self, length: int, started: bool) -> int:
        """How many data sets a chunk has room for. A search keeps the end of each of its scouts."""
        scouts = 1 if started or definition(self.family).unimodal else start_count(self.family, self.thorough)
        room = max(1, capacity(length) // max(1, scouts // 4))
        return min(room, 2 ** (self.sets - 1).bit_length()) if self.compiles_whole and is_wide() else room

    def sets_a_task(self, rows: int, started: bool) -> int:
        """How many data sets to send to a remote worker at once: enough to dwarf the cost of sending them."""
        size = _REMOTE_CELLS // padded_length(rows)
        return max(1, size if started or definition(self.family).unimodal else size // 32)

    def slices(self, count: int, length: int, started: bool) -> list[slice]:
        """Cut `count` data sets into parts that fit a chunk and share out evenly among the threads."""
        pieces = -(-count // self.chunk_sets(length, started))
        if count > 256 or (count > 1 and not started and not definition(self.family).unimodal):
            pieces = min(count, -(-pieces // thread_count()) * thread_count())
        edges = np.linspace(0, count, pieces + 1).astype(int).tolist()
        return [slice(*ends) for ends in itertools.pairwise(edges)]

    def fit_rows(self, rows: Rows, length: int, start: np.ndarray | None = None) -> Estimates:
        """Search on the host. The results hold the log-likelihood, whichever estimator made them."""
        block = make_block(rows, length, self.task.estimator)
        estimates = (
            without_compiling(self.family, self.task, block) if self.once and length <= _SHORT else None
        )
        estimates = estimates or search(
            self.family, self.task, block, start, self.thorough, self.sets >= _MANY_SEARCHES
        )
        return with_likelihood(self.task, rows, pinned_values(self.family), estimates)

    def solve(
        self, data: Columns | Rows, shape: tuple[int, int], start: np.ndarray | None, kinds: Kinds
    ) -> Solved:
        """Search a chunk of fixed shape on its device. `start` has one row, or one for each place."""
        length = data[1].shape[1] if isinstance(data, Rows) else data.lower.shape[1]
        effort = first_effort(self.family, kinds, length, start, self.thorough)
        plain = isinstance(self.task.optimizer, Newton) and not self.task.runs_user_code
        even = definition(self.family).unimodal
        effort = effort._replace(warm_up=self.large and plain and not effort.scattered)
        goal = goal_for(self.family, self.task, effort)
        start = constant_hint(self.family) if start is None else start
        return solve_whole(goal, data, shape, pinned_values(self.family), start, kinds, even)
