"""A result as a folder: posterior.nc, summary.json, model.toml, catalogue.ecsv and figures."""

import contextlib
import dataclasses
import hashlib
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from frbjax.errors import InputError
from frbjax.inputs.model_file import model_to_toml, read_model
from frbjax.inputs.reading import read_catalogue
from frbjax.output import FILES_KEY, atomic_folder, note_read
from frbjax.parts.kinds import UnknownKind
from frbjax.parts.parameters import free_parameters
from frbjax.results.record import FORMAT, NO_MODEL, Record, model_of
from frbjax.results.summary_file import CHECKSUMS_KEY, OWN_PARTS_KEY, SUMMARY, damaged, read_summary

_POSTERIOR = "posterior.nc"
_MODEL = "model.toml"
_CATALOGUE = "catalogue.ecsv"
_ABSENT = f"{NO_MODEL} absent, so this folder alone cannot repeat the run."
_UNUSED = f"{NO_MODEL} not used, so this result has no model."


def to_tree(result: Record) -> xarray.DataTree:
    """The draws, pointwise likelihoods and sampler statistics, in ArviZ's groups."""
    chains, draws = next(iter(result.draws.values())).shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws)}
    groups = {
        group: xarray.Dataset(
            {_variable(name): (("chain", "draw"), values) for name, values in arrays.items()},
            coordinates,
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
        # HDF5 crashes the process if a write fails, so it is kept away from the disk.
        to_tree(result).to_netcdf(contents := io.BytesIO(), engine="h5netcdf")
        (folder / _POSTERIOR).write_bytes(contents.getbuffer())
        result.bursts.write(folder / _CATALOGUE)
        warnings = [x for x in result.warnings if not x.startswith(_UNUSED)]
        warnings += _write_model(result, folder)
        for name, figure in figures().items():
            figure.savefig(folder / f"{name}.png", dpi=150)
        files = sorted([SUMMARY, *(entry.name for entry in folder.iterdir())])
        checksums = {name: _checksum(folder / name) for name in _data_files(files)}
        summary = {
            **result.summary,
            "warnings": warnings,
            FILES_KEY: files,
            CHECKSUMS_KEY: checksums,
        }
        if _MODEL in files and result._own_parts:
            summary[OWN_PARTS_KEY] = result._own_parts
        text = json.dumps(summary, indent=2, allow_nan=False)
        (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
    if result._checkpoint is not None:
        with contextlib.suppress(OSError):
            result._checkpoint.unlink()


def read_folder(folder: Path) -> Record:
    """What `write_folder` wrote."""
    note_read(folder)
    summary = read_summary(folder)
    files, checksums = summary.pop(FILES_KEY), summary.pop(CHECKSUMS_KEY)
    for name in _data_files(files):
        try:
            if _checksum(folder / name) != checksums.get(name):
                raise damaged(folder, f"{name} has changed since it was saved")
        except OSError as error:
            raise damaged(folder, f"{name} cannot be read ({error.strerror})") from error
    draws, pointwise, sample_stats = _read_posterior(folder, list(summary["parameters"]))
    bursts = read_catalogue(folder / _CATALOGUE)
    if not len(bursts) == pointwise.shape[-1] == summary["n_bursts"]:
        raise damaged(folder, "its files disagree on the number of bursts")
    if not _shapes_agree(draws, pointwise, summary["pointwise_stride"]):
        raise damaged(folder, "its files disagree on the number of draws")
    own = summary.pop(OWN_PARTS_KEY, {})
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
        model = read_model(folder / _MODEL)
        if not own and free_parameters(model).keys() - draws.keys():
            raise damaged(folder, "its files disagree on the free parameters")
        whole = dataclasses.replace(result, model=model, _own_parts=own)
        model_of(whole)
        return whole
    except InputError as error:
        if not own and not isinstance(error, UnknownKind):
            raise
        summary["warnings"].append(f"{_UNUSED} {error}")
        text = (folder / _MODEL).read_text(encoding="utf-8")
        return dataclasses.replace(result, _unused_model=text, _own_parts=own)


def _variable(name: str) -> str:
    """NetCDF takes a slash, as in a survey called CHIME/FRB, for a path."""
    return name.replace("/", "%2F")


def _shapes_agree(draws: dict[str, np.ndarray], pointwise: np.ndarray, stride: int) -> bool:
    return all(x.ndim == 2 and x[:, ::stride].shape == pointwise.shape[:2] for x in draws.values())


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
    try:
        text = result._unused_model if result.model is None else model_to_toml(result.model)
    except InputError as error:
        return [f"{_ABSENT} {error}"]
    if text is not None:
        (folder / _MODEL).write_text(text, encoding="utf-8")
    return []


def _read_posterior(
    folder: Path, names: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray, dict[str, np.ndarray]]:
    try:
        with xarray.open_datatree(folder / _POSTERIOR, engine="h5netcdf") as tree:
            stats = tree["sample_stats"].to_dataset() if "sample_stats" in tree else {}
            return (
                {name: np.array(tree["posterior"][_variable(name)]) for name in names},
                np.array(tree["log_likelihood"]["bursts"]),
                {str(name): np.array(values) for name, values in stats.items()},
            )
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise damaged(folder, f"{_POSTERIOR} cannot be read ({error})") from error
