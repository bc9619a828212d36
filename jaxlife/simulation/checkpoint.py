"""A study's checkpoint folder: study.json, and a NumPy archive without pickles for each finished chunk."""

import contextlib
import io
import json
import os
import uuid
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxlife._version import __version__
from jaxlife.atomic import write_atomically
from jaxlife.distributions.definition import definition, model_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import DataError, FitWarning
from jaxlife.simulation.chunks import Chunk, Outcomes
from jaxlife.simulation.design import Design
from jaxlife.simulation.targets import near_the_truth

FORMAT = "jaxlife-study"
VERSION = 1  # also fixes the random streams; tests/fixtures holds one folder of each version
_MANIFEST = "study.json"
_UNSTATED: dict[str, Any] = {"limits": None, "targets": []}  # what a manifest without these means


class Checkpoint:
    """Opens a folder for one design, or refuses it. A resumed study keeps its first `chunk_sizes`.

    Only one run can create the manifest. Any other is refused, or takes its id and chunks and so writes the
    same files. That needs no lock, which a killed process could leave behind.
    """

    def __init__(self, folder: str | os.PathLike, design: Design, chunk_sizes: list[int]) -> None:
        self.folder, self.design = Path(folder), design
        if self.folder.exists() and not self.folder.is_dir():
            raise DataError(f"checkpoint {folder} is a file; give a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)
        manifest = {
            "format": FORMAT,
            "format_version": VERSION,
            "jaxlife_version": __version__,
            "id": uuid.uuid4().hex,
            "study": _describe(design),
            # Code cannot be stored, so a user's family is recognised by its quantiles.
            "quantiles": np.nan_to_num([d.ppf([0.1, 0.5, 0.9]) for d in _distributions(design)]).tolist(),
            "chunk_sizes": chunk_sizes,
            # And a target by its values near the truth.
            "targets": [
                np.nan_to_num(target.at(d.family, near_the_truth(d))).tolist()
                for target in design.targets.each
                for d in _truths(design)
            ],
        }
        path = self.folder / _MANIFEST
        if any(self.folder.glob("cell-*.npz")) and not path.exists():
            raise DataError(
                f"checkpoint {folder} has chunks but no {_MANIFEST}; restore it or use a new folder."
            )
        if not path.exists():
            with contextlib.suppress(FileExistsError):
                write_atomically(path, json.dumps(manifest, indent=1).encode() + b"\n", replace=False)
        manifest = self._matching(manifest)
        self.id: Any = manifest["id"]
        self.chunk_sizes: Any = manifest["chunk_sizes"]

    def _matching(self, wanted: dict[str, Any]) -> dict[str, Any]:
        path = self.folder / _MANIFEST
        damaged = DataError(f"{path} is damaged or is not from jaxlife; restore it or use a new folder.")
        try:
            stored = json.loads(path.read_bytes())
            name, version = stored["format"], int(stored["format_version"])
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if name == FORMAT and version > VERSION:
            raise DataError(f"{path} has format version {version}, from a newer jaxlife; upgrade.")
        try:
            study = _UNSTATED | stored["study"]
            differs = [key for key, value in (_UNSTATED | wanted["study"]).items() if study[key] != value]
            if not differs and not np.allclose(stored["quantiles"], wanted["quantiles"], rtol=1e-8, atol=0):
                differs = ["definition of a family"]
            if not differs and not np.allclose(
                stored.get("targets", []), wanted["targets"], rtol=1e-7, atol=0
            ):
                differs = ["definition of a target"]
            sizes = [size for size in stored["chunk_sizes"] if isinstance(size, int) and size > 0]
            intact = name == FORMAT and version == VERSION and isinstance(stored["id"], str)
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if differs:
            raise DataError(
                f"checkpoint {self.folder} is of a different study (it differs in: {', '.join(differs)}). "
                "Use a new folder, or the original arguments."
            )
        if not intact or len(sizes) != len(self.design.cells):
            raise damaged
        return stored

    def load(self, chunk: Chunk) -> Outcomes | None:
        """A finished chunk, or None if it is missing or damaged."""
        path = self._path(chunk)
        if not path.exists():
            return None
        contents = io.BytesIO(path.read_bytes())
        try:
            with np.load(contents, allow_pickle=False) as archive:
                outcomes = Outcomes(**{name: archive[name] for name in self._columns_of(chunk)})
                belongs = archive["id"] == self.id and tuple(archive["chunk"]) == chunk
            if belongs and all(
                len(column) == chunk.stop - chunk.first for column in outcomes if column is not None
            ):
                return outcomes
        except Exception:  # a damaged archive raises many kinds of error; its checksums catch flipped bits
            pass
        warnings.warn(f"{path} is damaged, and is being computed again.", FitWarning, stacklevel=4)
        return None

    def save(self, chunk: Chunk, outcomes: Outcomes) -> None:
        """Store a finished chunk."""
        contents = io.BytesIO()
        np.savez(
            contents,
            id=self.id,
            chunk=np.array(chunk),
            **{k: getattr(outcomes, k) for k in self._columns_of(chunk)},
        )
        write_atomically(self._path(chunk), contents.getvalue())

    def _columns_of(self, chunk: Chunk) -> list[str]:
        further = {
            "limits": self.design.climbs_for_limits,
            "targets": self.design.targets.each,
            "first_failure": model_of(self.design.cells[chunk.cell].dist.family).cap is not None,
        }
        return [name for name in Outcomes._fields if further.get(name, True)]

    def _path(self, chunk: Chunk) -> Path:
        return self.folder / f"cell-{chunk.cell:03d}-from-{chunk.first:09d}.npz"


def _truths(design: Design) -> list[Distribution]:
    return list({cell.case: cell.dist for cell in design.cells}.values())


def _distributions(design: Design) -> list[Distribution]:
    dists = _truths(design)
    return [*dists, design.censoring.value] if design.censoring.kind == "distribution" else dists


def _describe(design: Design) -> dict[str, Any]:
    kind, value = design.censoring
    study = {
        "distributions": [
            {
                "family": definition(d.family).recipe,
                "params": {name: float(x) for name, x in d.params.items()},
            }
            for d in _distributions(design)
        ],
        "sizes": list(dict.fromkeys(cell.n for cell in design.cells)),
        "censoring": [kind, None if kind == "distribution" else value],
        **{name: getattr(design, name) for name in ("reps", "seed", "level", "start")},
        "estimator": design.estimators if len(design.estimators) > 1 else design.estimators[0],
        "limits": design.interval if design.climbs_for_limits else None,
        "targets": [target.name for target in design.targets.each],
    }
    return json.loads(json.dumps(study))
