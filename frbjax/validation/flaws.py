"""What can be wrong with a user's physics at given values.

Each check raises InputError for what cannot be right, and returns warnings for what is doubtful.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError
from frbjax.numerics.special import LN10
from frbjax.parts import Cosmology, Model
from frbjax.parts.fields import possible_range
from frbjax.parts.host import LOG_DM_RANGE
from frbjax.parts.igm import LOG_DELTA_RANGE

# An integral that is off by this moves ln f by as much as the likelihood's stated accuracy.
_MOST_ERROR = 0.01
# So many that a density with sharp edges only 10% apart is integrated within that.
_CELLS = 2**17
# A change of this share of the peak between neighbouring points is a step. A smooth function that
# the likelihood's nodes can follow changes by under half of it.
_STEP = 0.1
# Two peaks count as apart if the density between them falls under this share of the lower.
_VALLEY = 0.2
# The slope of log10 φ at which the 10 dex that are integrated leave out 0.1%.
_LEAST_FALL = 0.3
# Above any difference in rounding between two compilations, even of a table in float32.
_ROUNDING = 1e-5
# In ln φ, between points 0.001 dex apart, beyond the change on either side. A corner gives none.
_LOG_STEP = 0.1
# As a share of the range of rates: a normal of this width is 0.1 dex in ten.
_NARROWEST_RATES = 0.025
# Any luminosity or energy that bears on a burst, in steps of 0.001 dex.
_LOG10_L = np.linspace(34, 49, 15_001)
_SMOOTH_IT = (
    "has a step, which the nodes cannot follow: ln f can be off by 0.1, and the gradient is wrong "
    "in a parameter that moves it. Smooth it, as with jax.nn.sigmoid."
)
_NOT_ELEMENTWISE = (
    "gives a point another value when other points come with it. Make it elementwise: take no "
    "max, sum or other reduction of its arguments."
)


@functools.partial(jax.jit, static_argnames="method")
def _is_elementwise(part: Any, method: str, arrays: tuple[Any, ...], *before: Any) -> jax.Array:
    """Whether a method gives the same for these points together and one at a time."""
    call = functools.partial(getattr(part, method), *before)
    apart = jax.vmap(lambda *point: jnp.ravel(call(*(x[None] for x in point)))[0])(*arrays)
    return jnp.allclose(call(*arrays), apart, rtol=_ROUNDING, atol=1e-30, equal_nan=True)


def _require_elementwise(part: Any, method: str, arrays: tuple[Any, ...], *before: Any) -> None:
    if not _is_elementwise(part, method, arrays, *before):
        raise InputError(f"{type(part).__name__}.{part._physics} {_NOT_ELEMENTWISE}")


@functools.partial(jax.jit, static_argnames="logs")
def _masses(part: Any, z: Any, logs: tuple[float, float]) -> tuple[jax.Array, jax.Array]:
    """Points that are even in ln x, and the probability about each, as [z, point]."""
    x = jnp.exp(jnp.linspace(*logs, _CELLS))
    density = getattr(part, part._physics)(x[None, :], z[:, None])
    masses = density * x[None, :] * (logs[1] - logs[0]) / (_CELLS - 1)
    return x, jnp.broadcast_to(masses, (len(z), _CELLS))


def _density_flaws(
    part: Any, model: Model, z: np.ndarray, logs: tuple[float, float], unit: str
) -> tuple[list[str], np.ndarray]:
    """Warnings, and the mean at each redshift."""
    x, masses = jax.device_get(_masses(part, z, logs))
    method, total = f"{type(part).__name__}.{part._physics}", masses.sum(axis=1)
    if (bad := ~(np.isfinite(masses) & (masses >= 0)).all(axis=0)).any():
        raise InputError(
            f"{method} is negative or not finite at {x[bad][0]:.3g}. Correct it there."
        )
    if abs(total[worst := np.argmax(abs(total - 1))] - 1) > _MOST_ERROR:
        raise InputError(
            f"{method} must integrate to 1, but at z = {z[worst]:.2g} it gives {total[worst]:.3g}. "
            f"Make it a density per {unit}, normalised over positive values."
        )
    warnings = [f"{method} {_SMOOTH_IT}"] * _has_step(masses)
    before, after = np.maximum.accumulate(masses, 1), np.maximum.accumulate(masses[:, ::-1], 1)
    lower_peak = np.minimum(before, after[:, ::-1])
    matters = lower_peak > _MOST_ERROR * masses.max(axis=1, keepdims=True)
    if model.igm.scatters and (matters & (masses < _VALLEY * lower_peak)).any():
        warnings.append(
            f"{method} has peaks far apart, and the nodes are placed for one. Raise the resolution "
            "until ln f stops changing."
        )
    return warnings, masses @ x


def _has_step(values: np.ndarray) -> bool:
    return bool((abs(np.diff(values)) > _STEP * values.max(axis=-1, keepdims=True)).any())


def _host(part: Any, model: Model, z: np.ndarray) -> list[str]:
    _require_elementwise(part, "density", (np.array([30.0, 100.0, 300.0]), z))
    return _density_flaws(part, model, z, LOG_DM_RANGE, "pc cm⁻³")[0]


def _igm(part: Any, model: Model, z: np.ndarray) -> list[str]:
    if not part.scatters:
        return []
    _require_elementwise(part, "scatter", (np.array([0.8, 0.9, 1.0]), z))
    warnings, mean = _density_flaws(part, model, z, LOG_DELTA_RANGE, "unit of Δ")
    return warnings + [
        f"The mean of Δ in {type(part).__name__} is not 1, so igm.fraction is not the share of the "
        "baryons that is diffuse."
    ] * bool(abs(mean - 1).max() > _MOST_ERROR)


def _every_redshift(model: Model) -> np.ndarray:
    return np.linspace(0, possible_range(model.redshift, "max")[1], 4096)


def _cosmology(part: Any, model: Model, z: np.ndarray) -> list[str]:
    _require_elementwise(part, "expansion", (z,))
    z = _every_redshift(model)
    values = np.broadcast_to(jax.jit(type(part).expansion)(part, z), z.shape)
    if not (abs(values[0] - 1) < _MOST_ERROR and (values > 0).all()):
        raise InputError(
            f"{type(part).__name__}.expansion must give H(z)/H0, which is 1 at z = 0 and positive. "
            f"It gives {values[0]:.3g} there, and its least is {values.min():.3g}."
        )
    return []


def _redshift(part: Any, model: Model, z: np.ndarray) -> list[str]:
    _require_elementwise(part, "evolution_in", (z,), Cosmology())
    z, name = _every_redshift(model)[1:], f"The evolution of {type(part).__name__}"
    values = np.broadcast_to(jax.jit(type(part).evolution_in)(part, Cosmology(), z), z.shape)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"{name} is negative or not finite at z = {z[bad][0]:.2g}. Correct it there."
        )
    return [f"{name} {_SMOOTH_IT}"] * _has_step(values)


def _luminosity(part: Any, model: Model, z: np.ndarray) -> list[str]:
    name, log_density = type(part).__name__, jax.jit(type(part).log_density)
    warnings = []
    # No error, since a factor that all points share does no harm while no burst is localised.
    if not _is_elementwise(part, "log_density", (_LOG10_L[::2500],)):
        warnings.append(f"{name}.log_density {_NOT_ELEMENTWISE}")
    if _has_unlisted_step(part, np.asarray(log_density(part, _LOG10_L))):
        warnings.append(
            f"{name} has a step where none of its pieces ends: ln L can be off by 0.2, and the "
            "gradient is wrong in a parameter that moves it. Write pieces."
        )
    if all(piece.high is not None for piece in part.pieces()):
        return warnings
    # Far above any burst, as a luminosity or as an energy.
    low, high = np.asarray(log_density(part, np.array([54.0, 55.0])))
    return warnings + [
        f"{name} hardly falls at high luminosities, so its integral may not "
        "converge, and ln L then depends on where that ends. Give it a cut-off."
    ] * bool(high > low - _LEAST_FALL * LN10)


def _has_unlisted_step(part: Any, logs: np.ndarray) -> bool:
    """Whether ln φ jumps, above L0 and away from the ends of its pieces."""
    # The floor is a density that no burst has. Without it, a cut-off's underflow would be a step.
    with np.errstate(invalid="ignore"):
        rises = np.diff(np.maximum(logs, np.max(logs) - 100))
    excess = abs(rises[1:-1]) - abs(rises[:-2]) - abs(rises[2:])
    at = _LOG10_L[1:-2][excess > _LOG_STEP]
    ends = np.array([end for piece in part.pieces() for end in piece[:2] if end is not None], float)
    return bool(((at > ends.min()) & (abs(at[:, None] - ends).min(axis=1) > 0.002)).any())


def _repeaters(part: Any, model: Model, z: np.ndarray) -> list[str]:
    log10_rate = np.linspace(part.log10_rate_min, part.log10_rate_max, 4096)
    _require_elementwise(part, "log_density", (log10_rate[::1000],))
    method = f"{type(part).__name__}.log_density"
    logs = np.broadcast_to(jax.jit(type(part).log_density)(part, log10_rate), log10_rate.shape)
    if (bad := ~np.isfinite(logs)).any():
        raise InputError(
            f"{method} is not finite at a log10 rate of {log10_rate[bad][0]:.3g}. Correct it "
            "there, or end the law with log10_rate_min and log10_rate_max."
        )
    bursts = np.exp(logs + LN10 * log10_rate - np.max(logs + LN10 * log10_rate))
    if _has_step(bursts) or _has_step(np.exp(logs - logs.max())):
        return [f"{method} {_SMOOTH_IT}"]
    return [
        f"{method} is too narrow for the nodes, which span log10_rate_min to log10_rate_max. Bring "
        "those closer, or raise the resolution until ln f stops changing."
    ] * bool(bursts.mean() < _NARROWEST_RATES)


FLAWS: dict[str, Callable[[Any, Model, np.ndarray], list[str]]] = {
    "cosmology": _cosmology,
    "luminosity": _luminosity,
    "redshift": _redshift,
    "igm": _igm,
    "host": _host,
    "repeaters": _repeaters,
}
