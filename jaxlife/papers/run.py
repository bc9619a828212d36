"""Run the chosen parts of the chosen papers."""

from collections.abc import Callable, Sequence

from jaxlife.execution.devices import in_parallel
from jaxlife.papers import fits, moments, simulations
from jaxlife.papers.checks import Section
from jaxlife.papers.paper import Paper
from jaxlife.terminal import progress_bar


def check_part(paper: Paper, part: str, reps: int, seed: int) -> list[Section]:
    """The paper's "fits", "moments", "posteriors" or "simulations": none, if it has no such tables."""
    label = f"{paper.name} {part}"
    if part == "fits":
        return _fits(paper, label)
    if part == "moments":
        return _each(label, moments.check_moments, paper.moments)
    if part == "posteriors":
        return _posteriors(paper, label, seed) if paper.posteriors else []
    return [
        *_each(label, lambda table: simulations.check_study(table, reps, seed), paper.studies),
        *_each(label, lambda table: simulations.check_draws(table, reps, seed), paper.draws),
    ]


def _fits(paper: Paper, label: str) -> list[Section]:
    sections = []
    for table in paper.fits:
        fitted = _each(
            f"{label}, {table.source}", lambda row, t=table: fits.refit(t, row), list(table.rows())
        )
        sections.append(fits.check_fits(table, fitted, paper))
    return sections


def _posteriors(paper: Paper, label: str, seed: int) -> list[Section]:
    from jaxlife.papers import posteriors  # only this part needs NumPyro, which is slow to import

    found = _each(label, lambda table: posteriors.check_posterior(table, seed), paper.posteriors)
    return posteriors.posterior_sections([check for checks in found for check in checks])


def _each(label: str, function: Callable, items: Sequence) -> list:
    if not items:
        return []
    with progress_bar(label, len(items) if len(items) > 1 else None) as advance:

        def counted(item: object) -> object:
            result = function(item)
            advance(1)
            return result

        return in_parallel(counted, items)
