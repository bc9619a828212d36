"""A property as a surface over two parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.plot.style import INK, axes, plain
from jaxlife.properties.grids import Measure, as_measure, measured

_TITLES = {
    "bowley_skewness": "Bowley's skewness",
    "moors_kurtosis": "Moors's kurtosis",
    "sd": "SD",
    "cv": "CV",
}


def surface(
    family: Family | str,
    /,
    grid: Mapping[str, Any],
    *,
    quantity: str | Measure = "skewness",
    ax: Axes | None = None,
) -> Axes:
    """A family's "skewness", "kurtosis" or other measure of `properties.table`, over two parameters.

    `grid` gives several values for those two, and one for each other. The surface is drawn in three
    dimensions, or as contours if `ax` has two. It has a gap where the quantity does not exist.

    >>> import numpy as np
    >>> grid = {"a": np.linspace(0.5, 3, 8), "shape": np.linspace(1, 4, 8), "scale": 1}
    >>> ax = jl.plot.surface(jl.generators.exponentiated(jl.Weibull), grid, quantity="kurtosis")
    >>> ax.figure.savefig("surface.png")
    """
    family, measure = as_family(family), as_measure(quantity)
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must map each of {', '.join(family.parameters)} to its values.")
    choices = {name: np.unique(np.asarray(values, float)) for name, values in grid.items()}
    varying = [name for name, values in choices.items() if len(values) != 1]
    if len(varying) != 2 or not all(map(len, choices.values())):
        raise ValueError("grid must give several values for exactly two parameters, and one for each other.")
    mesh = dict(zip(choices, np.meshgrid(*choices.values(), indexing="ij"), strict=True))
    x, y = (mesh[name].squeeze() for name in varying)
    heights = measured(family, {name: values.ravel() for name, values in mesh.items()}, measure)
    heights = np.where(np.isfinite(heights), heights, np.nan).reshape(x.shape)
    name = (
        quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "").replace("<lambda>", "")
    )
    title = plain(_TITLES.get(name, name.replace("_", " ").capitalize()))
    if np.isnan(heights).all():
        raise ValueError(
            f"{name or 'the quantity'} does not exist anywhere on this grid; try 'bowley_skewness'."
        )
    ax = _in_three_dimensions() if ax is None else axes(ax)
    if hasattr(ax, "plot_surface"):
        look = {"cmap": "viridis", "edgecolor": (INK, 0.3), "linewidth": 0.3}
        ax.plot_surface(x, y, heights, vmin=np.nanmin(heights), vmax=np.nanmax(heights), **look)
        _face_the_slope(ax, heights)
        ax.set(zlabel=title)
    else:
        ax.figure.colorbar(ax.contourf(x, y, heights, 12, cmap="viridis"), ax=ax, label=title)
    ax.set(xlabel=plain(varying[0]), ylabel=plain(varying[1]))
    held = [f"{name} = {values[0]:.4g}" for name, values in choices.items() if name not in varying]
    ax.set_title(plain(", ".join([family.name, *held])), fontsize="medium")
    return ax


def _in_three_dimensions() -> Axes:
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection="3d")


def _face_the_slope(ax: Any, heights: np.ndarray) -> None:
    """Put the highest corner at the back, where it hides nothing."""
    row, column = np.unravel_index(np.nanargmax(heights), heights.shape)
    back_x, back_y = 2 * row >= len(heights), 2 * column >= heights.shape[1]
    ax.view_init(25, np.degrees(np.arctan2(0.5 - back_y, 0.5 - back_x)) - 10)
    ax.set_box_aspect(None, zoom=0.88)  # leaves room for the labels
    ax.locator_params(nbins=5)
