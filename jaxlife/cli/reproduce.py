"""`jaxlife reproduce`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jaxlife.cli.output import Output
from jaxlife.cli.parser import PAPER_PARTS
from jaxlife.errors import require_choice
from jaxlife.execution.cache import use_cache
from jaxlife.inference.text import Display
from jaxlife.papers.checks import AGREES, DIFFERS, IMPOSSIBLE, STOPPED_SHORT, UNSTABLE
from jaxlife.papers.printed import papers_named
from jaxlife.papers.run import check_part

_FEWEST_REPS = 100  # with fewer, Monte Carlo error swamps the comparison
_VERDICTS = (AGREES, STOPPED_SHORT, IMPOSSIBLE, DIFFERS, UNSTABLE)
_FIT_LEGEND = (
    "A fit agrees if its printed likelihood is within one unit, in its last digit, of the maximum found "
    "here. Below that the paper stopped short; above it the printed value is impossible. (!) marks printed "
    "estimates that do not give the printed likelihood. deviance is -2 loglik, and aicc the papers' CAIC."
)
_PROVENANCE = (
    "The printed figures were taken from text extracted from the papers, which can garble a digit. Consult "
    "the original before you quote a difference."
)


def reproduce(options: Namespace) -> Output:
    """Recompute the papers' tables."""
    papers, parts = papers_named(options.paper), _parts(options.only)
    if options.reps < _FEWEST_REPS:
        raise ValueError(f"--reps must be at least {_FEWEST_REPS}, but is {options.reps}.")
    if options.seed < 0:
        raise ValueError(f"--seed must not be negative, but is {options.seed}.")
    use_cache()
    displays = []
    rows: dict[str, list[dict]] = {part: [] for part in parts}
    for paper in papers:
        for part in parts:
            for checks, display in check_part(paper, part, options.reps, options.seed):
                displays.append(display._replace(title=f"{paper.name} paper, {display.title}"))
                rows[part] += [{"paper": paper.key, **check._asdict()} for check in checks]
    if not displays:
        raise ValueError(
            f"the {papers[0].name} paper has no {' or '.join(parts)} to check; leave out --only."
        )

    unchecked = [
        {"paper": paper.key, **entry._asdict()}
        for paper in papers
        for entry in paper.unchecked
        if entry.part in parts
    ]
    if unchecked:
        displays.append(Display("Not checked", _columns(unchecked, ("paper", "rows", "reason")), []))
    checked = {row["paper"] for found in rows.values() for row in found}
    counts = {part: Counter(row["verdict"] for row in found) for part, found in rows.items() if found}
    summary = _summary(counts)
    citations = [f"{paper.name}: {paper.citation}" for paper in papers if paper.key in checked]
    departures = [{"paper": paper.key, **each._asdict()} for paper in papers for each in paper.departures]
    formulas = [f"{p.name} formula, {each.formula}: {each.account}" for p in papers for each in p.departures]
    displays.append(summary._replace(notes=[*summary.notes, _PROVENANCE, *formulas, *citations]))
    of_tables = [note for paper in papers for table in paper.fits for note in table.notes if "fits" in parts]
    notes = [_PROVENANCE, *of_tables]
    payload = {
        "papers": {paper.key: paper.citation for paper in papers},
        "reps": options.reps,
        "seed": options.seed,
        **rows,
        "unchecked": unchecked,
        "verdicts": counts,
        "departures": departures,
        "notes": notes,
    }
    return Output(displays, payload, _flat(rows, unchecked)._replace(notes=[*notes, *formulas]))


def _parts(text: str | None) -> list[str]:
    chosen = PAPER_PARTS if text is None else [part.strip().lower() for part in text.split(",")]
    for part in chosen:
        require_choice("--only", part, PAPER_PARTS)
    return [part for part in PAPER_PARTS if part in chosen]


def _columns(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, list]:
    return {name: [row.get(name, "") for row in rows] for name in names}


def _summary(counts: Mapping[str, Counter]) -> Display:
    columns: dict[str, list] = {"part": list(counts), "rows": [found.total() for found in counts.values()]}
    columns |= {verdict: [found[verdict] for found in counts.values()] for verdict in _VERDICTS}
    return Display("Verdicts", columns, [_FIT_LEGEND] if "fits" in counts else [])


def _flat(rows: Mapping[str, list[dict]], unchecked: list[dict]) -> Display:
    """A line for each printed figure, with the verdict of its row."""
    lines = [
        row
        | {
            "part": part,
            "dataset": row["dataset"] or "",
            "setting": " ".join(f"{name}={value}" for name, value in row["setting"].items()),
            "notes": " ".join(row["notes"]),
            **figure,
        }
        for part, found in rows.items()
        for row in found
        for figure in _figures(row["printed"], row["computed"])
    ]
    lines += [
        row | {"source": row["rows"], "verdict": "not checked", "notes": row["reason"]} for row in unchecked
    ]
    names = "paper part source dataset family setting figure printed computed verdict notes"
    return Display("", _columns(lines, names.split()), [])


def _figures(printed: Mapping[str, Any], computed: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for name, figure in printed.items():
        if isinstance(figure, str):
            yield {"figure": name, "printed": figure, "computed": computed[name]}
        else:
            yield from _figures(figure, computed[name])
