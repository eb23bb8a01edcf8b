"""How often a real host's redshift lies in the interval that its burst's DM alone gives."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import frbjax

MODELS = ("fiducial", "hoffmann2026", "hoffmann2025")


def survey_files(zdm: Path | None) -> list[Path]:
    """Those of zdm's survey files that may have localised bursts."""
    patterns = ("CRAFT_ICS_*.ecsv", "DSA.ecsv", "FAST.ecsv", "**/CRAFT_CRACO_900.ecsv")
    return [path for pattern in patterns for path in sorted(zdm.glob(pattern))] if zdm else []


def coverage(files: list[Path], name: str) -> dict[str, Any]:
    """Under a named model, the shares of the files' hosts inside the central 68% and 90%.

    A burst that the model cannot produce is `refused`, and counts as lying outside.
    """
    everyone = frbjax.read_catalogue(files, model=frbjax.read_model("fiducial"))
    hosted = np.isfinite(everyone["redshift"])
    redshifts = dict(zip(everyone["name"][hosted], everyone["redshift"][hosted], strict=True))
    columns = [x for x in everyone.columns if "redshift" not in x and "host" not in x]
    hidden = frbjax.Catalogue({x: everyone[x][hosted] for x in columns}, surveys=everyone.surveys)
    with warnings.catch_warnings(action="ignore"):
        found = frbjax.burst_redshifts(hidden, frbjax.read_model(name), skip_unusable=True)
    true_z = np.array([redshifts[each.name] for each in found])
    q05, q16, q84, q95 = np.transpose([x.z.quantile([0.05, 0.16, 0.84, 0.95]) for x in found])
    return {
        "hosts": len(redshifts),
        "refused": len(redshifts) - len(found),
        "in_68": float(np.sum((q16 <= true_z) & (true_z <= q84)) / len(redshifts)),
        "in_90": float(np.sum((q05 <= true_z) & (true_z <= q95)) / len(redshifts)),
    }


def run(files: list[Path]) -> dict[str, Any]:
    """The coverage under each model; or nothing, if there are no files."""
    return {name: coverage(files, name) for name in MODELS if files}
