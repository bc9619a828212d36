"""One self-contained HTML page about a comparison, a fit or a batch of groups."""

import os
import platform
import warnings
from collections.abc import Mapping
from importlib import metadata, resources
from pathlib import Path

import jinja2

from jaxlife._version import __version__
from jaxlife.atomic import write_atomically
from jaxlife.errors import FitWarning
from jaxlife.inference.batch import BatchFit
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.fit import Fit
from jaxlife.reporting import contents


def write_report(
    path: str | os.PathLike,
    result: Comparison | Fit | BatchFit,
    *,
    source: str,
    summary: str,
    limits: Mapping[str, tuple] | None = None,
    level: float = 0.95,
    method: str | None = None,
    seed: int = 0,
) -> None:
    """Write the page, which has no scripts and makes no requests.

    Args:
        path: the file to write.
        result: what to report on.
        source: the name of the data.
        summary: the plain-text account of what was read.
        limits: the limits of the parameters, as from `result.confint`; computed if left out.
        level: the confidence level of all limits.
        method: how the limits of the parameters were found. By default, as those of lives always are, by the
            method that suits the number of failures.
        seed: for any bootstrap.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if isinstance(result, Comparison):
            page = contents.of_comparison(result, contents.Settings(level, method, seed))
        else:
            build = contents.of_fit if isinstance(result, Fit) else contents.of_groups
            page = build(result, limits, contents.Settings(level, method, seed))  # type: ignore[arg-type]
    # The reader of the page needs these more than the terminal does.
    raised = [str(warning.message) for warning in caught if issubclass(warning.category, FitWarning)]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    html = environment.from_string(template).render(
        page=page,
        source="standard input" if source == "-" else Path(source).name if os.path.isfile(source) else source,
        summary=summary,
        warnings=list(dict.fromkeys([*page.warnings, *raised])),
        versions=_versions(),
    )
    # A file name that is not valid Unicode must not cost the report.
    write_atomically(path, html.encode("utf-8", "replace"))


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("jax", "numpy", "scipy", "matplotlib")}
    return {"jaxlife": __version__, "Python": platform.python_version(), **libraries}
