"""ArviZ, imported late, through calls that mean the same in its versions 0.23 and 1."""

import warnings
from typing import Any

import numpy as np


def import_arviz() -> Any:
    """ArviZ, without version 0.23's notice of its coming redesign."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    return arviz


def ess_and_rhat(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each parameter's bulk and tail effective sample size, and its rank-normalised R-hat.

    `points` is [chain, draw, parameter].
    """
    arviz = import_arviz()
    if len(points) == 1:
        # ArviZ gives no R-hat for one chain, but its two halves can be compared.
        half = points.shape[1] // 2
        points = points[0, : 2 * half].reshape(2, half, -1)
    columns = np.moveaxis(points, -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (
            np.array([float(arviz.ess(each, method="bulk")) for each in columns]),
            np.array(
                [float(arviz.ess(each, method="tail", prob=(0.05, 0.95))) for each in columns]
            ),
            np.array([float(arviz.rhat(each)) for each in columns]),
        )
