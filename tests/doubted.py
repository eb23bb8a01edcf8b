"""Bursts with doubts, and the same as sums over bursts that have none.

The sums use only the likelihood of exact bursts, which has references of its own.
"""

import itertools
import math

import numpy as np
from scipy import stats

import frbjax
from frbjax import parts
from frbjax.numerics.quadrature import gauss_legendre
from frbjax.parts.luminosity import has_breaks
from frbjax.validation.usable_bursts import prepare

_KEPT = ("dm", "dm_galactic", "flux", "fluence", "width", "snr", "n_bursts")
_AT_ONCE = 100_000


def _midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count, (high - low) / count


def _brighter(burst, dex):
    return {name: burst[name] * 10**dex for name in ("flux", "fluence", "snr")}


def _over_brightness(burst, count):
    """Changes to a burst, with their weights, that stand for its error or its limit."""
    threshold = -np.log10(burst["snr"] / 10)
    if burst.get("lower_limit"):
        # At one redshift, an edge of φ is a step in the brightness.
        t, dt = _midpoints(
            0, 1, 40 * count if "redshift" in burst and "redshift_error" not in burst else 4 * count
        )
        return [(_brighter(burst, max(threshold, 0) + 6 * x**2), 12 * x * dt) for x in t]
    if "flux_error" not in burst:
        return [({}, 1)]
    error = burst["flux_error"] / burst["flux"] / np.log(10)
    dex, step = _midpoints(max(threshold, -6 * error), 5 * error, 2 * count)
    return [(_brighter(burst, x), step * stats.norm.pdf(x, 0, error)) for x in dex]


def _over_redshift(burst, count, max_redshift):
    z, error, chance = (burst.get(x) for x in ("redshift", "redshift_error", "host_probability"))
    right = [({}, chance or 1)]
    if error:
        # The edge of the DM is as sharp under a wide error as under a narrow one.
        count *= 4 * math.ceil(error / 0.15)
        nodes, step = _midpoints(max(z - 6 * error, 0) ** 0.5, (z + 6 * error) ** 0.5, count)
        weights = (chance or 1) * 2 * nodes * step * stats.norm.pdf(nodes**2, z, error)
        right = [({"redshift": x**2}, w) for x, w in zip(nodes, weights, strict=True)]
    return right + ([({"redshift": np.nan}, (1 - chance) / max_redshift)] if chance else [])


def _over_foreground(burst, galaxy, count):
    """The exact model has no halo, so that all of G can be the burst's own."""
    mean = burst["dm_galactic"] + galaxy.halo
    if not galaxy.scatters:
        return [({"dm_galactic": mean}, 1)]
    sigma = np.hypot(galaxy.disc_sigma * burst["dm_galactic"], galaxy.halo_sigma)
    law = stats.truncnorm(-mean / sigma, np.inf, mean, sigma)
    ends = np.sqrt([max(burst["dm"] - mean - 5 * sigma, 0), burst["dm"] - max(mean - 5 * sigma, 0)])
    t, dt = gauss_legendre(count)
    root = ends[0] + np.ptp(ends) * t
    weights = 2 * root * np.ptp(ends) * dt * law.pdf(burst["dm"] - root**2)
    return [({"dm_galactic": burst["dm"] - x**2}, w) for x, w in zip(root, weights, strict=True)]


def cases(model, mock):
    """By name: a near, a middling and a far burst of a mock, with each kind of doubt."""
    found, order = {}, np.argsort(mock["true_redshift"])
    for place, share in {"near": 0.05, "mid": 0.5, "far": 0.9}.items():
        i = order[int(share * len(order))]
        burst, z = {x: float(mock.column(x)[i]) for x in _KEPT}, float(mock["true_redshift"][i])
        burst["n_bursts"] = {"near": 7, "mid": 2, "far": 1}[place]
        errors = {f"{name}_error": 0.4 * burst[name] for name in ("flux", "fluence")}
        blurred = {"limit": {"lower_limit": 1}}
        blurred |= {} if model.observable == "snr" else {"error": errors}
        hosts = {
            "unknown": {},
            "exact": {"redshift": z},
            "doubtful": {"redshift": z, "host_probability": 0.6},
            "narrow": {"redshift": z, "redshift_error": 0.05 * z, "host_probability": 0.9},
            "broad": {"redshift": z, "redshift_error": 0.14 * z if place == "far" else 0.05},
        }
        found |= {f"{place} {name}": burst | host for name, host in hosts.items()}
        for (kind, blur), name in itertools.product(
            blurred.items(), ("unknown", "exact", "narrow")
        ):
            if name != "narrow" or not model.galaxy.scatters:
                found[f"{place} {name} {kind}"] = burst | hosts[name] | blur
    return found


def _catalogue(rows):
    columns = {key: [row.get(key, np.nan) for row in rows] for key in set().union(*rows)}
    return frbjax.Catalogue(columns | {"survey": "one"})


def _log_f(rows, model):
    """−inf for the rows that the model cannot produce."""
    kept = prepare(_catalogue(rows), model, skip_unusable=True)[0]
    values = np.full(len(rows), -np.inf)
    likelihood = frbjax.Likelihood(kept, model)
    values[kept["name"].astype(int) - 1] = likelihood.pointwise(model.luminosity)
    return values


def both_ways(model, mock, count=24):
    """ln f of each case, by name: from the likelihood, and from the sum."""
    bursts, galaxy, survey = cases(model, mock), model.galaxy, model.surveys["one"]
    found = _log_f(list(bursts.values()), model.replace(use_errors=True))
    rows, weights, owners = [], [], []
    # The mean IGM gives the DM a sharp edge, and a break of φ is a step in every variable.
    by_edge, by_step = 1 if model.igm.scatters else 4, 4 if has_breaks(model.luminosity) else 1
    for index, burst in enumerate(bursts.values()):
        exact = {key: burst[key] for key in (*_KEPT, "redshift") if key in burst}
        is_windowed = "redshift_error" in burst
        for (a, x), (b, y), (c, z) in itertools.product(
            _over_brightness(burst, count * (by_step if not is_windowed else 1)),
            _over_redshift(burst, count * max(by_edge, by_step), model.redshift.max),
            _over_foreground(burst, galaxy, count * by_edge),
        ):
            rows.append(exact | a | b | c)
            weights.append(x * y * z)
            owners.append(index)
    plain = model.replace(
        galaxy=parts.Galaxy(halo=0),
        surveys={"one": survey.replace(dm_galactic=survey.dm_galactic + galaxy.halo)},
    )
    logs = [_log_f(rows[i : i + _AT_ONCE], plain) for i in range(0, len(rows), _AT_ONCE)]
    expected = np.log(np.bincount(owners, weights * np.exp(np.concatenate(logs))))
    return dict(zip(bursts, found, strict=True)), dict(zip(bursts, expected, strict=True))
