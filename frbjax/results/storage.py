"""A result as a folder: posterior.nc, summary.json, model.toml, catalogue.ecsv and figures."""

import dataclasses
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from frbjax.errors import InputError
from frbjax.inputs.model_file import model_to_toml, read_model
from frbjax.inputs.reading import read_catalogue
from frbjax.output import FILES_KEY, atomic_folder
from frbjax.parts.kinds import UnknownKind
from frbjax.results.record import FORMAT, NO_MODEL, Record, model_of

_POSTERIOR = "posterior.nc"
_SUMMARY = "summary.json"
_MODEL = "model.toml"
_CATALOGUE = "catalogue.ecsv"
_ABSENT = f"{NO_MODEL} absent, so this folder alone cannot repeat the run."
_OWN_PARTS_KEY = "own_parts"
# A model file or a catalogue that is cut short can still parse, and would repeat another run.
_CHECKSUMS_KEY = "sha256"
_NEEDED_KEYS = (
    ("parameters", dict),
    ("n_bursts", int),
    ("sampler", str),
    ("converged", bool),
    ("warnings", list),
    ("pointwise_stride", int),
    (FILES_KEY, list),
    (_CHECKSUMS_KEY, dict),
)


def to_tree(result: Record) -> xarray.DataTree:
    """The draws, pointwise likelihoods and sampler statistics, in ArviZ's groups."""
    chains, draws = next(iter(result.draws.values())).shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws)}
    groups = {
        group: xarray.Dataset(
            {name: (("chain", "draw"), values) for name, values in arrays.items()}, coordinates
        )
        for group, arrays in (("posterior", result.draws), ("sample_stats", result.sample_stats))
        if arrays
    }
    groups["log_likelihood"] = xarray.Dataset(
        {"bursts": (("chain", "draw", "burst"), result.pointwise)},
        {
            "chain": np.arange(chains),
            "draw": np.arange(0, draws, result.summary["pointwise_stride"]),
            "burst": np.asarray(result.bursts["name"], dtype=str),
        },
    )
    groups["posterior"].attrs.update(inference_library="frbjax", frbjax_format=FORMAT)
    return xarray.DataTree.from_dict(groups)


def write_folder(
    result: Record, path: str | Path, overwrite: bool, figures: Callable[[], dict[str, Any]]
) -> None:
    """Write `result` to a new folder, whole or not at all, with what `figures` draws."""
    with atomic_folder(path, overwrite) as folder:
        to_tree(result).to_netcdf(folder / _POSTERIOR, engine="h5netcdf")
        result.bursts.write(folder / _CATALOGUE)
        warnings = [*result.warnings, *_write_model(result, folder)]
        for name, figure in figures().items():
            figure.savefig(folder / f"{name}.png", dpi=150)
        files = sorted([_SUMMARY, *(entry.name for entry in folder.iterdir())])
        checksums = {name: _checksum(folder / name) for name in _data_files(files)}
        summary = {
            **result.summary,
            "warnings": warnings,
            FILES_KEY: files,
            _CHECKSUMS_KEY: checksums,
        }
        if _MODEL in files and result._own_parts:
            summary[_OWN_PARTS_KEY] = result._own_parts
        text = json.dumps(summary, indent=2, allow_nan=False)
        (folder / _SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_folder(folder: Path) -> Record:
    """What `write_folder` wrote."""
    summary = _read_summary(folder)
    files, checksums = summary.pop(FILES_KEY), summary.pop(_CHECKSUMS_KEY)
    for name in _data_files(files):
        try:
            if _checksum(folder / name) != checksums.get(name):
                raise _damaged(folder, f"{name} has changed since it was saved")
        except OSError as error:
            raise _damaged(folder, f"{name} cannot be read ({error.strerror})") from error
    draws, pointwise, sample_stats = _read_posterior(folder, list(summary["parameters"]))
    bursts = read_catalogue(folder / _CATALOGUE)
    if not len(bursts) == pointwise.shape[-1] == summary["n_bursts"]:
        raise _damaged(folder, "its files disagree on the number of bursts")
    own = summary.pop(_OWN_PARTS_KEY, {})
    result = Record(
        draws=draws,
        pointwise=pointwise,
        sample_stats=sample_stats,
        summary=summary,
        model=None,
        bursts=bursts,
    )
    if _MODEL not in files:
        return result
    try:
        whole = dataclasses.replace(result, model=read_model(folder / _MODEL), _own_parts=own)
        model_of(whole)
        return whole
    except InputError as error:
        if not own and not isinstance(error, UnknownKind):
            raise
        summary["warnings"].append(f"{NO_MODEL} not used, so this result has no model. {error}")
        return result


def _data_files(files: list[str]) -> list[str]:
    return [_POSTERIOR, _CATALOGUE, *([_MODEL] if _MODEL in files else [])]


def _checksum(path: Path) -> str:
    contents = path.read_bytes()
    if path.name != _POSTERIOR:
        # Version control may change the line ends of text.
        contents = contents.replace(b"\r\n", b"\n")
    return hashlib.sha256(contents).hexdigest()


def _write_model(result: Record, folder: Path) -> list[str]:
    """Write the model file, or return the warning that says why there is none."""
    if result.model is None:
        return []
    try:
        text = model_to_toml(result.model)
    except InputError as error:
        return [f"{_ABSENT} {error}"]
    (folder / _MODEL).write_text(text, encoding="utf-8")
    return []


def _read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / _SUMMARY).is_file():
        raise InputError(
            f"'{folder}' is not a saved result: there is no {_SUMMARY} in it. Give the folder "
            "that `frbjax fit` or Result.save wrote."
        )
    try:
        summary = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise _damaged(folder, f"{_SUMMARY} cannot be read ({error})") from error
    if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
        raise _damaged(folder, f"{_SUMMARY} has no format version")
    if summary["format"] > FORMAT:
        raise InputError(
            f"'{folder}' has format {summary['format']}, and this frbjax reads up to format "
            f"{FORMAT}. Upgrade frbjax."
        )
    if missing := [key for key, needed in _NEEDED_KEYS if not isinstance(summary.get(key), needed)]:
        raise _damaged(folder, f"{_SUMMARY} lacks {', '.join(missing)}")
    return summary


def _read_posterior(
    folder: Path, names: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray, dict[str, np.ndarray]]:
    try:
        with xarray.open_datatree(folder / _POSTERIOR, engine="h5netcdf") as tree:
            stats = tree["sample_stats"].to_dataset() if "sample_stats" in tree else {}
            return (
                {name: np.array(tree["posterior"][name]) for name in names},
                np.array(tree["log_likelihood"]["bursts"]),
                {str(name): np.array(values) for name, values in stats.items()},
            )
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise _damaged(folder, f"{_POSTERIOR} cannot be read ({error})") from error


def _damaged(folder: Path, reason: str) -> InputError:
    return InputError(
        f"The result in '{folder}' is damaged: {reason}. Restore it from a copy, or fit again."
    )
