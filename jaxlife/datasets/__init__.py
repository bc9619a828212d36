"""The eight data sets that the five papers print in full."""

from importlib import resources as _resources

import numpy as _np

from jaxlife import errors as _errors

__all__ = ["describe", "load", "names"]

_RFWE = "Javed, Asim, Khalil, Shah and Almaspoor (2022)"
_RIW = "Smadi and Alrefaei (2021)"
_PER = "Bhat and Ahmad (2023)"

# name: (what was measured, unit, source, caveats)
_NOTES = {
    "air_conditioners": (
        "Time to failure of 38 inverter split air conditioners",
        "months",
        "An Iraqi home electronics company, 2018 to 2022, as printed in the TROWIE paper",
        "The values are coded months.days, but the paper fits them as decimals, and so they are kept.",
    ),
    "carbon_fibre_10mm": (
        "Strength of 63 carbon fibres at a gauge length of 10 mm",
        "GPa",
        "Kundu and Raqab (2009), as printed by Thiamsorn, Tanprayoon and Aryuyuen (2023)",
        "These are strengths, although the paper's text calls them gauge lengths.",
    ),
    "carbon_fibre_20mm": (
        "Strength of 69 carbon fibres at a gauge length of 20 mm",
        "GPa",
        f"Bader and Priest (1982), as printed by {_PER}",
        "Strengths, not times.",
    ),
    "carbon_stress_50mm": (
        "Breaking stress of 66 carbon fibres at a gauge length of 50 mm",
        "GPa",
        f"Nichols and Padgett (2006), as printed by {_PER}",
        "Stresses, not times.",
    ),
    "glass_fibre": (
        "Strength of 63 glass fibres of 1.5 cm",
        "not stated",
        f"Smith and Naylor (1987), from the UK National Physical Laboratory, as printed by {_PER}",
        "Strengths, not times.",
    ),
    "head_neck_cancer": (
        "Survival of 44 head and neck cancer patients after radiotherapy and chemotherapy",
        "days",
        f"Efron (1988), as printed by {_RIW}",
        "Printed and fitted as complete, with no censoring marks.",
    ),
    "transceiver_repairs": (
        "Repair times of an airborne communication transceiver",
        "hours",
        f"Saudi and Sohail (2018), as printed by {_RIW}",
        "The usual version has 46 values, with 2.7 as well. The paper fits these 45.",
    ),
    "voltage_spikes": (
        "Failure times of 30 electronic devices under power-line voltage spikes",
        "not stated",
        f"Khan and Jan (2016), as printed by {_RFWE}",
        "Eight values are exactly 3.00, which looks like the end of the test. The paper treats them as "
        "failures; with them censored, the exponential has a lower AIC than RFWE.",
    ),
}


def names() -> list[str]:
    """The names of the bundled data sets.

    >>> jl.datasets.names()[:2]
    ['air_conditioners', 'carbon_fibre_10mm']
    """
    return list(_NOTES)


def load(name: str) -> _np.ndarray:
    """A bundled data set, as a one-dimensional array.

    >>> jl.datasets.load("glass_fibre").shape
    (63,)
    """
    _errors.require_choice("data set", name, _NOTES)
    text = _resources.files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return _np.array(text.split()[1:], dtype=float)


def describe(name: str) -> dict[str, str | int]:
    """A data set's name, n, description, unit, source and caveats.

    >>> about = jl.datasets.describe("head_neck_cancer")
    >>> about["n"], about["unit"]
    (44, 'days')
    """
    size = len(load(name))
    notes = zip(("description", "unit", "source", "caveats"), _NOTES[name], strict=True)
    return {"name": name, "n": size, **dict(notes)}
