"""A `Display` as CSV, Markdown or LaTeX, and any result as strict JSON. Users' text stays text in each."""

import csv
import io
import json
import math
import re
import unicodedata
from typing import Any

import numpy as np

from jaxlife.inference.text import Display
from jaxlife.terminal import printable

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LATEX_WIDTH, _LATEX_ROWS = 76, 50  # characters and lines that fit the article class
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_LATEX = {
    **{symbol: rf"\{symbol}" for symbol in "&%$#_{}"},
    # After a line break, a bare [ or * would be read as its argument.
    **{symbol: f"{{{symbol}}}" for symbol in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): rf"$\{name}$"
        for name in _GREEK.split()
    },
}
_LATEX_HEADINGS = {
    **{name: name.upper() for name in ("aic", "bic", "hqic", "ks", "ad", "se", "mse", "rmse", "sd", "ess")},
    **{name: name.replace("_", " ") for name in ("relative_error", "hpd_lower", "hpd_upper")},
    **{f"{name}_ratio": f"{name} ratio" for name in ("time", "hazard", "odds")},
    "bias_mcse": "MCSE of bias",
    "p_value": "$p$",
    **{f"{name}_p": "$p$" for name in ("ks", "ad", "cvm", "a_star", "w_star")},
    "ks_p_ignoring_estimation": "$p$ ignoring estimation",
    "bowley_skewness": "Bowley skewness",
    "moors_kurtosis": "Moors kurtosis",
    "p_ignoring_estimation": "$p$ ignoring estimation",
    **{name: name.upper() for name in ("cv", "mle", "mps", "ls", "wls", "rtad", "q1", "q3")},
    "aicc": "AICc",
    "cvm": "CvM",
    "a_star": "$A^*$",
    "w_star": "$W^*$",
    "loglik": r"$\ell$",
    "delta": r"$\Delta$",
    "r_hat": r"$\hat R$",
    "k": "$k$",
    "n": "$n$",
}


def as_json(payload: Any) -> str:
    """Strict JSON: NaN and infinity become null."""
    return json.dumps(_plain(payload), indent=2, allow_nan=False)


def records(columns: Any) -> list[dict[str, Any]]:
    """A table by columns as a list of rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_csv(display: Display) -> str:
    """The table alone, at full precision. Text that a spreadsheet would run as a formula gets a quote."""

    def field(value: Any) -> Any:
        if not isinstance(value, str):
            return "" if value != value else value
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula and not _NUMBER.fullmatch(value) else value

    text = io.StringIO()
    rows = [display.columns, *zip(*display.columns.values(), strict=True)]
    csv.writer(text, lineterminator="\n").writerows(map(field, row) for row in rows)
    return text.getvalue().removesuffix("\n")


def as_markdown(display: Display) -> str:
    """The title, a pipe table and the notes."""

    def escaped(text: str) -> str:
        text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)

    rule = [":--" if is_text else "--:" for is_text in display.text_columns()]
    rows = [map(escaped, display.columns), rule, *(map(escaped, row) for row in display.rows())]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [escaped(display.title), table, *map(escaped, display.notes)]))


def as_latex(display: Display, label: str | None = None) -> str:
    """Table environments that need no package and fit a page: wide ones stacked, long ones continued."""
    rows = display.rows()
    parts = _latex_parts(display, rows)
    length = max(1, _LATEX_ROWS // len(parts) - 2)
    pages = [
        "\n".join(
            [
                r"\begin{table}[ht]",
                r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"
                + (r"\addtocounter{table}{-1}" if first else ""),
                rf"\caption{{{_latex_text(display.title)}{' (continued)' if first else ''}}}"
                + (rf"\label{{{label}}}" if label and not first else "")
                + r"\smallskip",
                "\n\\par\\medskip\n".join(
                    _tabular(display, rows[first : first + length], part) for part in parts
                ),
                r"\end{table}",
            ]
        )
        for first in range(0, max(len(rows), 1), length)
    ]
    return "\n".join(["\n\\clearpage\n".join(pages), *(f"% {_latex_text(note)}" for note in display.notes)])


def _latex_parts(display: Display, rows: list[list[str]]) -> list[list[int]]:
    """Groups of columns that fit the line, each led by the columns that tell the rows apart."""
    widths = [max(map(len, column)) + 2 for column in zip(display.columns, *rows, strict=True)]
    keys = 1
    while len({tuple(row[:keys]) for row in rows}) < len(rows) and keys < len(widths):
        if sum(widths[: keys + 1]) > 0.8 * _LATEX_WIDTH:
            break
        keys += 1
    parts = [list(range(keys))]
    for column in range(keys, len(widths)):
        if len(parts[-1]) > keys and sum(widths[i] for i in (*parts[-1], column)) > _LATEX_WIDTH:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    return parts


def _tabular(display: Display, rows: list[list[str]], part: list[int]) -> str:
    names, is_text = list(display.columns), display.text_columns()
    heading = [_LATEX_HEADINGS.get(names[i]) or _latex_text(names[i]) for i in part]
    body = [[(_latex_text if is_text[i] else _latex_number)(row[i]) for i in part] for row in rows]
    first, *others = (" & ".join(cells) + r" \\" for cells in (heading, *body))
    begin = rf"\begin{{tabular}}{{{''.join('l' if is_text[i] else 'r' for i in part)}}}"
    return "\n".join([begin, r"\hline", first, r"\hline", *others, r"\hline", r"\end{tabular}"])


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(symbol, symbol) for symbol in printable(text))


def _latex_number(cell: str) -> str:
    if cell.lstrip("-") == "inf":
        return "$" + cell.replace("inf", r"\infty") + "$"
    if not _NUMBER.fullmatch(cell):
        return "--" if cell == "-" else _latex_text(cell)
    mantissa, _, exponent = cell.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${cell}$"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
