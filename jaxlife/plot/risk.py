"""Numbers at risk, under a time axis."""

from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

from jaxlife.data.sample import Sample
from jaxlife.plot.style import plain

_ROW = "at risk"


def add_at_risk(ax: Axes, sample: Sample, colour: str, name: str | None) -> None:
    """A row of the units known to be under watch and working just before each tick."""

    def count(time: float, _: Any) -> str:
        watched = ((sample.entry < time) | (sample.entry == 0)) & (sample.lower >= time)
        return f"{sample.weights[watched].sum():,.1f}".removesuffix(".0")

    above = sum(child.get_gid() == _ROW for child in ax.child_axes)
    row = ax.secondary_xaxis("bottom", gid=_ROW)
    row.spines["bottom"].set(position=("outward", 44 + 25 * above), visible=False)
    row.xaxis.set_major_locator(_SameTicks(ax))
    row.xaxis.set_major_formatter(ticker.FuncFormatter(count))
    row.xaxis.set_minor_formatter(ticker.NullFormatter())
    row.tick_params(which="both", length=0, pad=2, labelsize="small", labelcolor=colour)
    title = "At risk" if name is None else f"At risk: {plain(name)}"
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "fontsize": "small"}
    ax.annotate(title, (0, 0), (0, -42 - 25 * above), color=colour, **place)


class _SameTicks(ticker.Locator):
    """Those of other Axes, which a later plot on them may move."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax

    def __call__(self) -> list[float]:
        return list(self._ax.get_xticks())
