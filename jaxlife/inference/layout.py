"""A table as aligned text that fits a line of a given width."""

import textwrap
from collections.abc import Sequence

_GAP = "  "
_NARROWEST_TEXT = 26  # to which a column of sentences is folded before any column is left out
# The first to go when there is no room, and the last.
_EXPENDABLE = ("hqic", "aicc", "w_star", "a_star", "cvm", "bic", "bias_mcse", "z", "loglik", "ks", "ad", "ci")
_ESSENTIAL = {"parameter", "estimate", "lower", "upper", "p_value", "status", "caution"}
_ESSENTIAL |= {"delta", "bias", "mse", "coverage"}


def aligned(
    columns: Sequence[Sequence[str]], is_text: Sequence[bool], width: int | None
) -> tuple[list[str], list[str]]:
    """The lines of a table whose columns begin with their headings, and the headings left out."""
    full = [max(map(_length, column)) for column in columns]
    kept = dict(enumerate(full)) if width is None else _fitted(columns, is_text, full, width)
    lines = []
    for row in zip(*(columns[i] for i in kept), strict=True):
        cells = [folded(text, room) for text, room in zip(row, kept.values(), strict=True)]
        for depth in range(max(map(len, cells))):
            parts = ("".join(cell[depth : depth + 1]) for cell in cells)
            padded = (_padded(text, kept[i], is_text[i]) for text, i in zip(parts, kept, strict=True))
            lines.append(_GAP.join(padded).rstrip())
    return lines, [column[0] for i, column in enumerate(columns) if i not in kept]


def folded(text: str, width: int, indent: str = "") -> list[str]:
    """Text as lines that are no wider than `width` on a screen."""
    if _length(text) <= width:
        return [text]
    room = width
    while True:
        lines = textwrap.wrap(text, room, subsequent_indent=indent[: room - 1], break_on_hyphens=False)
        if room == 1 or all(_length(line) <= width for line in lines):
            return lines or [""]
        room -= 1  # some characters take two cells


def _fitted(
    columns: Sequence[Sequence[str]], is_text: Sequence[bool], full: list[int], width: int
) -> dict[int, int]:
    """The width of each column that stays."""
    least = [min(size, _NARROWEST_TEXT) if text else size for size, text in zip(full, is_text, strict=True)]
    kept, spare = dict[int, int](), width + len(_GAP)
    for i in _by_importance(columns, is_text):
        if kept and least[i] + len(_GAP) > spare:
            break
        kept[i] = min(least[i], width)
        spare -= kept[i] + len(_GAP)
    names = [column[0] for column in columns]
    for i in [i for i in kept if len(kept) > 1 and names[i].startswith("lower")]:
        if (upper := "upper" + names[i].removeprefix("lower")) in names and names.index(upper) not in kept:
            spare += kept.pop(i) + len(_GAP)  # alone, it would pass for a one-sided bound
    for i in sorted(kept, key=lambda i: full[i]):
        extra = min(full[i] - kept[i], spare)
        kept[i], spare = kept[i] + extra, spare - extra
    return dict(sorted(kept.items()))


def _by_importance(columns: Sequence[Sequence[str]], is_text: Sequence[bool]) -> list[int]:
    """First the columns that tell the rows apart, then the rest from the left, but for the known ones."""
    names, keys = [column[0] for column in columns], [0]
    for i in (i for i in range(1, len(columns)) if is_text[i] or names[i] == "n"):
        before, after = (len({*zip(*(columns[k] for k in some), strict=True)}) for some in (keys, [*keys, i]))
        keys += [i] * (after > before)

    def rank(i: int) -> int:
        if i in keys or names[i] in _ESSENTIAL:
            return -2 if i in keys else -1
        if names[i] in _EXPENDABLE and i > 1:
            return 3 + _EXPENDABLE[::-1].index(names[i])
        if names[i] == "family" and len({*columns[i][1:]}) == 1:
            return 3
        # Of a row of several parameters, every estimate comes before any one's error.
        return {"se": 2, "lower": 1, "upper": 1}.get(names[i].split("_")[0], 0) * ("_" in names[i])

    return sorted(range(len(columns)), key=rank)


def _padded(text: str, width: int, on_left: bool) -> str:
    blank = " " * (width - _length(text))
    return text + blank if on_left else blank + text


def _length(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
