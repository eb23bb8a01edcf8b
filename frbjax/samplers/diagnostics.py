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

    `points` is [chain, draw, parameter]. The first is at most that of the mean, which a long tail
    lowers.
    """
    arviz = import_arviz()
    if len(points) == 1:
        # ArviZ gives no R-hat for one chain, but its two halves can be compared.
        half = points.shape[1] // 2
        points = points[0, : 2 * half].reshape(2, half, -1)
    columns = np.moveaxis(points, -1, 0)

    def ess(method: str, **options: Any) -> np.ndarray:
        return np.array([float(arviz.ess(each, method=method, **options)) for each in columns])

    with np.errstate(invalid="ignore", divide="ignore"):
        return (
            np.minimum(ess("bulk"), ess("mean")),
            ess("tail", prob=(0.05, 0.95)),
            np.array([float(arviz.rhat(each)) for each in columns]),
        )


def clustered_ess(points: np.ndarray, families: np.ndarray) -> np.ndarray:
    """Each parameter's effective sample size, for draws that are correlated only within families.

    It is the variance of the draws over that of their mean, to which each family adds its own total
    offset, squared (Chan & Lai 2013). `points` is [draw, parameter].
    """
    _, family, sizes = np.unique(families, return_inverse=True, return_counts=True)
    offsets = points - points.mean(axis=0)
    totals = np.array([np.bincount(family, column) for column in offsets.T])
    # A family's offset is measured from a mean that it helped to make.
    error = np.sum((totals / np.maximum(len(points) - sizes, 1)) ** 2, axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(offsets.var(axis=0) / error, nan=1.0, posinf=1.0)


def kish_ess(weights: np.ndarray) -> float:
    """The effective number of independent draws with these weights."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def pareto_k(weights: np.ndarray) -> float:
    """The shape of the weights' tail. Beyond 0.7 their mean is unreliable (Vehtari et al. 2024)."""
    from scipy.stats import genpareto

    tail = np.sort(weights)[-int(min(len(weights) / 5, 3 * np.sqrt(len(weights)))) - 1 :]
    excess = tail[1:] - tail[0]
    if not excess.any():
        return 0.0
    with np.errstate(all="ignore"):
        return float(genpareto.fit(excess / excess.mean(), 0.2, floc=0, scale=0.8)[0])
