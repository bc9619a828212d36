"""The printed figures, one module for each paper. Nothing here was computed."""

import re

from jaxlife.papers.paper import Paper
from jaxlife.papers.printed import per, pgr, rfwe, riw, trowie

PAPERS = (rfwe.PAPER, riw.PAPER, pgr.PAPER, trowie.PAPER, per.PAPER)


def papers_named(name: str) -> tuple[Paper, ...]:
    """One paper by its key or an alias, or "all", ignoring case and punctuation."""
    wanted = re.sub(r"[\W_]", "", name.lower())
    found = tuple(paper for paper in PAPERS if wanted in ("all", paper.key, *paper.aliases))
    if not found:
        raise ValueError(f"there is no paper {name!r}; choose {', '.join(p.key for p in PAPERS)} or all.")
    return found
