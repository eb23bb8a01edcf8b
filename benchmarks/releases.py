"""The likelihood of four everyday fits, beside another checkout's, and its error near each peak."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import frbjax
from benchmarks import everyday_problems
from frbjax.samplers.problem import Problem

_HERE = Path(__file__).parents[1]
_NAMES = ("h0", "catalog_2", "joint", "repeaters")

# Accuracy is owed within this of the best ln L. So many walkers take so many steps to fill that.
_WITHIN, _WALKERS, _STEPS = 30, 40, 60
_FINEST = 3


def run(other: Path, zdm: Path, chime: Path, repeats: int) -> dict[str, Any]:
    """`other` is the root of a checkout. `chime` is a folder with CHIME's two catalogues."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _script(other, "write", folder, zdm.resolve(), chime.resolve() / "chimefrbcat2.csv")
        report = {name: _times(other, folder, name, repeats) for name in _NAMES}
        posteriors = {name: everyday_problems.read(folder, name) for name in _NAMES}
    model = frbjax.read_model("chime")
    first = frbjax.read_catalogue(chime / "chimefrbcat1.csv", model=model)
    posteriors["catalog_1"] = frbjax.Posterior(first, model)
    return report | {"largest_error": {name: _error(x) for name, x in posteriors.items()}}


def _times(other: Path, folder: Path, name: str, repeats: int) -> dict[str, Any]:
    """Medians over fresh processes, which take turns so that both meet the same load."""
    runs = [
        [json.loads(_script(checkout, "time", folder, name)) for checkout in (_HERE, other)]
        for _ in range(repeats)
    ]
    return {
        side: {key: statistics.median(each[key] for each in found) for key in found[0]}
        for side, found in zip(("this", "other"), zip(*runs, strict=True), strict=True)
    }


def _script(checkout: Path, *arguments: Any) -> str:
    command = [sys.executable, everyday_problems.__file__, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True)


def _error(posterior: frbjax.Posterior) -> float:
    """The largest in any burst's ln f, at the peak and at points that spread about it."""
    problem, random = Problem(posterior._target, 0), np.random.default_rng(0)
    peak, points_at = problem.landscape.peaks[0], problem.unbounded.points
    least = problem.evaluator.log_likes(points_at(peak.position[None]))[0] - _WITHIN
    walkers, scale = np.tile(peak.position, (_WALKERS, 1)), np.linalg.cholesky(peak.covariance)
    for _ in range(_STEPS):
        sizes = random.choice([0.5, 1.5, 4], (_WALKERS, 1))
        tried = walkers + sizes * random.normal(size=walkers.shape) @ scale.T
        # Beyond three standard deviations of the prior, a walker would stick at its very end.
        is_taken = (problem.evaluator.log_likes(points_at(tried)) > least) & (abs(tried).max(1) < 3)
        walkers[is_taken] = tried[is_taken]

    finest = frbjax.Posterior(posterior.bursts, posterior.model, resolution=_FINEST)
    points = points_at(np.vstack([peak.position, walkers]))
    named = (dict(zip(posterior.names, point, strict=True)) for point in points)
    return max(float(abs(posterior.pointwise(x) - finest.pointwise(x)).max()) for x in named)
