"""Draw the README's picture, docs/picture.png. Run as `python -m benchmarks.picture`."""

from pathlib import Path

from matplotlib.figure import Figure

import jaxlife as jl
from jaxlife import plot


def main() -> None:
    """Compare four families on the bundled carbon fibres, and show the best on Weibull paper."""
    strengths = jl.datasets.load("carbon_fibre_20mm")
    ranking = jl.compare(strengths, ["Weibull", "Gamma", "LogNormal", "Rayleigh"])
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot.comparison(ranking, ax=left).set_title(f"Four families fitted to {len(strengths)} carbon fibres")
    plot.weibull_paper(ranking.best, ax=right).set_title("The best of them on Weibull paper")
    for ax in (left, right):
        ax.set_xlabel("Strength (GPa)")
    figure.savefig(Path(__file__).parents[1] / "docs" / "picture.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
