"""The kinds of table that a paper prints."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from jaxlife.catalogue.family import Family
from jaxlife.papers.figures import cells
from jaxlife.papers.forms import Form


class FitRow(NamedTuple):
    """One family's printed estimates and statistics."""

    form: Form
    estimates: dict[str, str]
    figures: dict[str, str]


class FitTable(NamedTuple):
    """Fits to a bundled data set. Each line of `text` is a family, its estimates and its `columns`."""

    source: str
    dataset: str
    forms: Sequence[Form]
    columns: str
    text: str
    notes: Sequence[str] = ()
    ks_critical: str | None = None  # the 5% critical value that the text gives

    def rows(self) -> Iterator[FitRow]:
        """The lines of `text`, parsed."""
        forms = {form.family: form for form in self.forms}
        for family, estimates, *figures in cells(self.text):
            yield FitRow(
                forms[family],
                dict(zip(forms[family].names.split(), estimates.split(","), strict=True)),
                dict(zip(self.columns.split(), figures, strict=True)),
            )


class MomentTable(NamedTuple):
    """Each line holds parameters, then a mean, variance, skewness and kurtosis averaged over samples."""

    source: str
    family: Family
    size: int
    reps: int
    text: str


class PosteriorTable(NamedTuple):
    """Each line holds a parameter, its mean, SD and 95% limits. `priors` are flat or gamma(shape, rate)."""

    source: str
    dataset: str
    name: str
    family: Family
    priors: Mapping[str, tuple[float, float]] | None
    dic: str
    text: str


class StudyTable(NamedTuple):
    """Each line holds the true parameters, a sample size, then each of `columns` for every parameter."""

    source: str
    family: Family
    reps: int
    columns: str
    text: str


class DrawTable(NamedTuple):
    """Fits to single unprinted samples from `truth`. Each line holds a size, a family, estimates and -2l."""

    source: str
    family: Family
    truth: Mapping[str, float]
    text: str


class Unchecked(NamedTuple):
    """Printed rows that cannot be recomputed, under the part that they would belong to."""

    part: str
    rows: str
    reason: str


class Departure(NamedTuple):
    """A printed formula that jaxlife does not follow, and what it uses."""

    formula: str
    account: str


class Paper(NamedTuple):
    """Everything that is stored about a paper."""

    key: str
    name: str
    aliases: Sequence[str]
    citation: str
    fits: Sequence[FitTable]
    moments: Sequence[MomentTable] = ()
    posteriors: Sequence[PosteriorTable] = ()
    studies: Sequence[StudyTable] = ()
    draws: Sequence[DrawTable] = ()
    unchecked: Sequence[Unchecked] = ()
    departures: Sequence[Departure] = ()
