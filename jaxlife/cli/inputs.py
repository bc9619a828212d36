"""Turn the text of arguments into data, families and numbers."""

import os
import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxlife import datasets
from jaxlife.catalogue.family import Family
from jaxlife.cli.defined import defined_in
from jaxlife.cli.entry import say
from jaxlife.cli.expressions import Names, parse_family
from jaxlife.cli.parser import READ_OPTIONS
from jaxlife.data.sample import Sample, describe_counts
from jaxlife.errors import DataError, DataWarning, require_choice, unknown_name

if TYPE_CHECKING:
    from jaxlife.reading import Reading

_UNITS = (
    *("second s sec", "minute min", "hour h hr", "day d", "week wk", "month mo", "year y yr"),
    *("kilometre kilometer km", "mile mi", "cycle", "kilocycle", "megacycle"),
)
_SPELLINGS = {word + plural: unit for unit in _UNITS for word in unit.split() for plural in ("", "s")}


def load_data(options: Namespace) -> tuple[dict[str, Sample], str]:
    """The samples that DATA holds, by group, and the account of them that has been printed."""
    name, by = options.data, getattr(options, "by", None)
    given = [key for key in read_options(options) if key != "unit"]
    is_file = name == "-" or (os.path.exists(name) and not os.path.isdir(name))
    if name in datasets.names() and not is_file:
        if unused := [*given, *(["by"] if by else [])]:
            flag = unused[0].replace("_", "-")
            raise DataError(f"{name} is a bundled list of times with no columns, so --{flag} cannot apply.")
        sample, about = Sample(datasets.load(name)), datasets.describe(name)
        samples = {name: sample}
        options.unit = options.unit or (None if about["unit"] == "not stated" else about["unit"])
        summary = f"{name}: {about['description']}; {describe_counts(sample)}. {about['caveats']}"
    elif re.fullmatch(r"\w[\w-]*", name) and not os.path.exists(name):
        raise DataError(f"no such file, and {unknown_name('data set', name, datasets.names())}")
    else:
        samples, summary, *_ = read_data(options, by=by, **read_options(options))
    say(summary)
    return samples, summary


def read_options(options: Namespace) -> dict[str, Any]:
    """The arguments of `jaxlife.read` that the command line gives."""
    given = {key: value for key in READ_OPTIONS if (value := getattr(options, key)) is not None}
    if "dayfirst" in given:
        answers = {"true": True, "yes": True, "false": False, "no": False}
        require_choice("--dayfirst", options.dayfirst.lower(), answers)
        given["dayfirst"] = answers[options.dayfirst.lower()]
    if "where" in given:
        given["where"] = dict(text.partition("=")[::2] for text in options.where)
        if len(given["where"]) < len(options.where) or not all(given["where"].values()):
            raise ValueError("--where takes COLUMN=VALUE or COLUMN=VALUE,VALUE, once for each column.")
    return given


def read_data(options: Namespace, **given: Any) -> "Reading":
    """Read the file DATA. Its warning and its unit stay with the options, for whatever is written later."""
    from jaxlife.reading import read_file

    reading = read_file(options.data, **given)
    options.doubts = [reading.doubt] * bool(reading.doubt)
    if len({_SPELLINGS.get((unit or "").lower()) for unit in (options.unit, reading.unit)} - {None}) == 2:
        doubt(
            options,
            f"The file's times are in {reading.unit}, and --unit {options.unit} only renames them: "
            "nothing is converted.",
        )
    options.unit = options.unit or reading.unit
    return reading


def doubt(options: Namespace, text: str) -> None:
    """Warn now, and again in any report."""
    options.doubts.append(text)
    warnings.warn(text, DataWarning, stacklevel=2)


def check_writable(path: str | None, data: str) -> None:
    """Refuse an output file before any work is done, and never write over the data."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir() or not target.resolve().parent.is_dir():
        raise ValueError(f"cannot write {path}: {'it is a folder' if target.is_dir() else 'no such folder'}.")
    if target.exists() and os.path.exists(data) and target.samefile(data):
        raise ValueError(f"{path} is the data file; choose another name for the output.")


def assignments(option: str, texts: Sequence[str]) -> dict[str, float]:
    """The numbers in "a=1,b=2"."""
    values: dict[str, float] = {}
    for item in (item for text in texts for item in text.split(",")):
        name, _, number = (part.strip() for part in item.partition("="))
        if name in values:
            raise ValueError(f"{option} gives {name} twice.")
        try:
            values[name] = float(number)
        except ValueError:
            raise ValueError(f"{option} takes NAME=NUMBER, such as shape=2, but got {item!r}.") from None
    return values


def own_names(options: Namespace) -> Names:
    """What the files of --define hold. Each is run once."""
    if not hasattr(options, "own_names"):
        options.own_names = defined_in(options.define)
    return options.own_names


def chosen_family(options: Namespace) -> Family:
    """The family of --family, --define and --fix."""
    return parse_family(options.family, own_names(options)).fix(**assignments("--fix", options.fix))
