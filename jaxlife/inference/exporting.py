"""`to_latex`, `to_markdown` and `report` for every result. `reporting` does the work, when first asked."""

import importlib
import os
from collections.abc import Sequence


class Exportable:
    """A result that `reporting.exports.tables_of` and `reporting.report.page_of` dispatch on."""

    def to_latex(
        self,
        *,
        caption: str | None = None,
        label: str | None = None,
        columns: Sequence[str] | None = None,
        digits: int | None = None,
    ) -> str:
        """The table as LaTeX that needs no package. The options are those of `jaxlife.to_latex`.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> print(fit.to_latex(columns=["parameter", "estimate"], digits=2).splitlines()[7])
        shape & $5.78$ \\\\
        """
        write = importlib.import_module("jaxlife.reporting.exports").to_latex
        return write(self, caption=caption, label=label, columns=columns, digits=digits)

    def to_markdown(
        self, *, caption: str | None = None, columns: Sequence[str] | None = None, digits: int | None = None
    ) -> str:
        """The table and its notes as Markdown. The options are those of `jaxlife.to_latex`.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> print(fit.to_markdown(columns=["parameter", "estimate"], digits=2).splitlines()[4])
        | shape | 5.78 |
        """
        write = importlib.import_module("jaxlife.reporting.exports").to_markdown
        return write(self, caption=caption, columns=columns, digits=digits)

    def report(
        self, path: str | os.PathLike, *, title: str | None = None, level: float | None = None, seed: int = 0
    ) -> None:
        """Write one self-contained HTML page, with the tables, the plots and any warnings.

        `level` is that of all limits: by default 0.95, or a study's own. `seed` is for any bootstrap.

        >>> jl.fit(jl.Weibull, jl.datasets.load("glass_fibre")).report("fit.html")
        """
        write = importlib.import_module("jaxlife.reporting.report").write_report
        write(path, self, source=title, level=level, seed=seed)
