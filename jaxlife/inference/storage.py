"""The file format of a saved fit: versioned JSON."""

import json
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxlife import generators
from jaxlife._version import __version__
from jaxlife.atomic import write_atomically
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import family as named_family
from jaxlife.data.sample import Sample, columns_in, kinds_of, scheme_of
from jaxlife.data.schemes import Scheme
from jaxlife.distributions.definition import definition, names_of
from jaxlife.errors import DataError, require_choice
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.status import Estimates, Status
from jaxlife.solver.summaries import natural

Result = TypeVar("Result")

FORMAT = "jaxlife-fit"
VERSION = 2  # every earlier version must stay readable; tests/fixtures holds one file of each
_COLUMNS = ("lower", "upper", "entry", "weights")


class Stored(NamedTuple):
    """What a file holds."""

    family: Family
    data: Sample
    estimator: str
    estimates: Estimates
    message: str
    # A regression's own entry. The estimates then go on past the parameters, one for each of its "terms".
    regression: dict[str, Any] | None = None


class MissingFamilyError(ValueError):
    """A saved fit needs a family that only its author can supply."""


def write_fit(path: str | os.PathLike, fit: Stored) -> None:
    """Write the file; an existing one is replaced only by a complete new one."""
    estimates = fit.estimates
    record = {
        "format": FORMAT,
        "format_version": VERSION,
        "jaxlife_version": __version__,
        "family": {
            "name": fit.family.name,
            "parameters": names_of(fit.family),
            "recipe": definition(fit.family).recipe,
        },
        "estimator": fit.estimator,
        "status": Status(estimates.status).name,
        "message": fit.message,
        "params": {k: _encoded(v) for k, v in natural(fit.family, estimates.unconstrained).items()},
        "loglik": _encoded(estimates.objective),
        "highest": _encoded(estimates.highest),
        "unconstrained": _encoded(estimates.unconstrained),
        "unconstrained_covariance": _encoded(estimates.covariance),
        "direction": estimates.direction.tolist(),
        "data": encoded_sample(fit.data),
    }
    record |= {} if fit.regression is None else {"regression": fit.regression}
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_fit(
    path: str | os.PathLike, supplied: Iterable[Family], build: Callable[[Stored], Result]
) -> Result:
    """Read a file of any version up to this one. What `build` cannot use of it counts as damage."""
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is damaged or is not a saved fit: it is not valid JSON ({error}).") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved jaxlife fit: it does not name the format {FORMAT!r}.")
    version = record.get("format_version")
    if isinstance(version, int) and version > VERSION:
        raise DataError(
            f"{path} has format version {version}, from a newer jaxlife. This one ({__version__}) reads up "
            f"to version {VERSION}; upgrade jaxlife."
        )
    try:
        return build(_parse(record, list(supplied)))
    except MissingFamilyError:
        raise
    except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DataError(f"{path} is damaged: {cause}. Restore it, or fit and save again.") from None


def _parse(record: dict, supplied: list[Family]) -> Stored:
    if record["format_version"] not in range(1, VERSION + 1):
        raise ValueError(f"there is no format version {record['format_version']!r}")
    family = _rebuild(record["family"]["recipe"], supplied)
    if list(names_of(family)) != record["family"]["parameters"]:
        raise ValueError("the parameters do not match the family")
    require_choice("estimator", record["estimator"], ESTIMATORS)
    require_choice("status", record["status"], Status.__members__)
    regression = record.get("regression")
    size = len(names_of(family)) + (0 if regression is None else len(regression["terms"]))

    def numbers(key: str, *shape: int) -> Any:
        if record[key] is None or (array := np.array(record[key], float)).shape != shape:
            raise ValueError(f"{key} is not an array of shape {shape}")
        return array[()]

    estimates = Estimates(
        numbers("unconstrained", size),
        numbers("unconstrained_covariance", size, size),
        numbers("loglik"),
        np.int8(Status[record["status"]]),
        numbers("direction", size).astype(np.int8),
        numbers("highest"),
    )
    for name, value in natural(family, estimates.unconstrained).items():
        if not np.isclose(float(record["params"][name]), value, rtol=1e-9, atol=0, equal_nan=True):
            raise _mismatch(supplied, f"the two forms of {name} disagree")
    data = decoded_sample(record["data"])
    return Stored(family, data, record["estimator"], estimates, str(record["message"]), regression)


def encoded_sample(sample: Sample) -> dict[str, Any]:
    """A sample's columns, with its cutoffs and its test's plan if it has them."""
    names, scheme = [*_COLUMNS, *["cutoff"] * kinds_of(sample).cut], scheme_of(sample)
    record = {name: _encoded(getattr(sample, name)) for name in names}
    return record | {"scheme": scheme._asdict()} if scheme else record


def decoded_sample(record: dict[str, Any]) -> Sample:
    """The inverse of `encoded_sample`."""
    names = [*_COLUMNS, *["cutoff"] * ("cutoff" in record)]
    sample = Sample.intervals(*(np.array(record[name], float) for name in names))
    if "scheme" not in record:
        return sample
    scheme, failures = Scheme(**record["scheme"]), sample.lower[sample.lower == sample.upper]
    if scheme.time is None or scheme.failures is None:
        planned = Sample.progressive(failures, scheme.removals)
    else:
        planned = Sample.hybrid(failures, sample.n, time=scheme.time, failures=scheme.failures)
    if not np.array_equal(columns_in(sample), columns_in(planned)):
        raise ValueError("the test's scheme does not match the rows")
    return planned


def _mismatch(supplied: list[Family], cause: str) -> ValueError:
    return ValueError(cause + (", perhaps because the family passed has other ranges" if supplied else ""))


def _rebuild(recipe: list, supplied: list[Family]) -> Family:
    for family in supplied:
        if json.loads(json.dumps(definition(family).recipe)) == recipe:
            return family
    match recipe:
        case ["named", str(name)]:
            return named_family(name)
        case ["generator", str(name), *bases] if name in generators.__all__:
            return getattr(generators, name)(*(_rebuild(base, supplied) for base in bases))
        case ["spline", list(knots), str(scale)]:
            return Family.spline(knots, scale)
        case ["tx", base, outer, link]:
            return generators.tx(_rebuild(base, supplied), _rebuild(outer, supplied), link)
        case ["fix", base, values]:
            return _rebuild(base, supplied).fix(**dict(values))
        case ["rename", base, names]:
            return _rebuild(base, supplied).rename(**dict(names))
        case ["called", base, str(name)]:
            return _rebuild(base, supplied).named(name)
        case ["user" | "user_generator" as kind, str(name), list(parameters), *_]:
            raise MissingFamilyError(
                f"this fit uses your own {'family' if kind == 'user' else 'generator'} {name!r}, with "
                f"parameters {', '.join(parameters)}, and code is never stored. Define it under that name "
                "and pass the family: jaxlife.load(path, family=...)."
            )
    raise MissingFamilyError(
        f"this fit's family, {recipe!r}, cannot be rebuilt. Unless the file is damaged, pass the family: "
        "jaxlife.load(path, family=...)."
    )


def _encoded(values: Any) -> Any:
    """Strict JSON has no infinity or NaN, so those are written as text."""
    if np.ndim(values) > 1:
        return [_encoded(row) for row in values]
    encoded = [x if math.isfinite(x) else str(x) for x in np.ravel(values).tolist()]
    return encoded if np.ndim(values) else encoded[0]
