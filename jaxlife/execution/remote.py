"""Run pieces of work on this machine's threads, or on an executor that a user supplies."""

from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from typing import Any, TypeVar

from jaxlife.execution.devices import in_parallel

Item = TypeVar("Item")
Result = TypeVar("Result")


def check_executor(executor: Any) -> None:
    """Refuse what is not an executor, and one that forks: a process forked after JAX has run hangs."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}.")
    if not forks(executor):
        return
    from jax._src import xla_bridge  # JAX has no public way to ask without starting

    if xla_bridge.backends_are_initialized():
        raise ValueError(
            "this executor forks, which hangs once JAX has run. Create it with "
            "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )


def forks(executor: Any) -> bool:
    """Whether an executor starts its workers by forking."""
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"


def run_all(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    executor: Any = None,
    finished: Callable[[Item, Result], None] | None = None,
    depth: int = 1,
) -> list[Result]:
    """The results in order. `finished` hears of each in this process as soon as it is there."""

    def reported(item: Item, result: Result) -> Result:
        if finished:
            finished(item, result)
        return result

    if executor is None:
        return in_parallel(lambda item: reported(item, function(item)), items, depth)
    check_executor(executor)
    if hasattr(executor, "get_executor"):  # a Dask client, which itself reruns the tasks of a lost worker
        executor = executor.get_executor(pure=False)
    futures = {executor.submit(function, item): item for item in items}
    try:
        for future in as_completed(futures):
            reported(futures[future], future.result())
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
