"""Lognormal paper and numbers at risk."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxlife as jl


def test_a_lognormal_is_straight_on_its_paper():
    times = stats.lognorm.ppf((np.arange(20) + 0.5) / 20, 0.5)
    ax = jl.plot.lognormal_paper(times, ax=Figure().add_subplot())
    x, y = ax.lines[0].get_data()
    assert ax.yaxis.get_transform().transform(y) == pytest.approx(np.log(x) / 0.5)


def test_numbers_at_risk_allow_for_entry_and_weights():
    sample = jl.Sample([2, 4, 6], [1, 0, 1], entry=[0, 0, 3], weights=[1, 2, 4])
    ax = jl.plot.survival(sample, at_risk=True, ax=Figure().add_subplot())
    ax.set_xticks([0, 2, 3, 4, 5])
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.child_axes[0].get_xticklabels()] == ["3", "3", "2", "6", "4"]
