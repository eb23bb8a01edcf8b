"""Trying a user's parts before they are relied on, and recognising them again."""

import dataclasses
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError, listing
from frbjax.parts import Cosmology, Host, MeanIGM, Model
from frbjax.parts.base import Part
from frbjax.parts.fields import is_known, possible_range
from frbjax.parts.kinds import is_built_in
from frbjax.parts.parameters import parameters, with_parameters
from frbjax.parts.priors import is_prior, likely_range
from frbjax.validation.flaws import FLAWS

# A part is tried this far from each end of a prior, since an end itself may be singular.
_NEAR_END = 0.05
# As shares of `redshift.max`.
_REDSHIFTS = np.array([0.02, 0.15, 0.6])
# Where a failure is not the user's own line.
_LIBRARIES = (str(Path(__file__).parents[1]) + os.sep, str(Path(np.__file__).parents[1]), "<")
# The likelihood itself uses these, whatever a part's method does.
_USED_ELSEWHERE = ("log10_l0", "log10_rate", "max")


def _log10_luminosities(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    return [part.log_density(jnp.linspace(35.05, 47.05, 25))]


def _evolution(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    return [part.evolution_in(cosmology, z)]


def _expansion(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    return [part.expansion(jnp.append(0.0, z)), part.comoving_distance(z), part.baryon_column(z)]


def _scatter(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    delta = jnp.geomspace(0.4, 4.0, 16)[None, :]
    scatter = [part.scatter(delta, z[:, None])] if part.scatters else []
    return [*scatter, part.mean_dm(cosmology, z)]


def _host_density(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    return [part.density(jnp.geomspace(2.0, 4000.0, 16)[None, :], z[:, None])]


# For each table, what the model asks of its part, at a few points.
_PROBES: dict[str, Callable[[Any, Cosmology, Any], list[Any]]] = {
    "cosmology": _expansion,
    "luminosity": _log10_luminosities,
    "redshift": _evolution,
    "igm": _scatter,
    "host": _host_density,
}


def own_parts(model: Model) -> dict[str, Part]:
    """The parts of a model whose classes are a user's, by table."""
    parts = {table: getattr(model, table) for table in _PROBES}
    return {table: part for table, part in parts.items() if not is_built_in(type(part))}


def check_own_parts(model: Model) -> list[str]:
    """Raise InputError if a user's part cannot be right, and else give warnings."""
    warnings = []
    if not (isinstance(model.igm, MeanIGM) or model.igm.scatters):
        raise InputError(f"{type(model.igm).__name__} has no scatter(delta, z). Write it.")
    if type(model.host).density is Host.density:
        raise InputError(f"{type(model.host).__name__} has no density(dm, z). Write it.")
    z = _REDSHIFTS * possible_range(model.redshift, "max")[1]
    for table, part in own_parts(model).items():
        points = _trial_points(part)
        warnings += _uncalled_methods(part) + _idle_parameters(table, part, z)
        for values in points:
            where = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
            try:
                with jax.ensure_compile_time_eval(), jax.enable_x64(True):
                    doubts = FLAWS[table](with_parameters(part, values), model, z)
            except InputError as error:
                raise InputError(f"{error} It was tried at {where}." if where else error) from None
            warnings += doubts
    return list(dict.fromkeys(warnings))


def fingerprints(model: Model) -> dict[str, list[float]]:
    """What each of a user's parts gives at a few points, for a model with every value."""
    z = _REDSHIFTS * model.redshift.max
    with jax.enable_x64(True):
        return {
            table: np.nan_to_num(_probe(table, part, model.cosmology, z)).tolist()
            for table, part in own_parts(model).items()
        }


def _probe(table: str, part: Part, cosmology: Cosmology, z: Any) -> jax.Array:
    name = type(part).__name__
    try:
        return jnp.concatenate(
            [jnp.ravel(x) for x in _PROBES[table](part, cosmology, jnp.asarray(z))]
        )
    except NotImplementedError:
        raise InputError(f"{name} has no method {part._physics}. Write it.") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [x for x in frames if not x.filename.startswith(_LIBRARIES)]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        traced = isinstance(error, jax.errors.JAXTypeError)
        remedy = "Use jax.numpy, and jnp.where in place of if." if traced else "Correct it."
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"{name} fails{place}: {type(error).__name__}: {reason}. {remedy}"
        ) from error


def _trial_points(part: Part) -> list[dict[str, float]]:
    """Values for what is not fixed: the priors' middles, or defaults; then each prior's ends."""
    defaults = {field.name: field.default for field in dataclasses.fields(part)}
    values: dict[str, Any] = {}
    moves = []
    for name, value in parameters(part).items():
        if is_prior(value) and np.isfinite(ends := likely_range(value)).all():
            values[name] = float(np.mean(ends))
            moves += [{name: float(np.interp(x, (0, 1), ends))} for x in (_NEAR_END, 1 - _NEAR_END)]
        elif is_prior(value) or isinstance(value, jax.core.Tracer):
            values[name] = defaults.get(name)
        elif np.ndim(value) or not (isinstance(value, float) or hasattr(value, "dtype")):
            raise InputError(
                f"{name} of {type(part).__name__} is a parameter, since it is annotated, and so "
                "must be one number. Keep a table or a function in an attribute with no annotation."
            )
    if not all(isinstance(value, int | float) for value in values.values()):
        return []
    return [values, *(values | move for move in moves)]


def _uncalled_methods(part: Part) -> list[str]:
    """A misspelt method would leave its parent's physics in place."""
    classes = type(part).__mro__
    own = {name for each in classes[:-1] if not is_built_in(each) for name in _methods(each)}
    if not own or own & {name for each in classes if is_built_in(each) for name in _methods(each)}:
        return []
    return [
        f"{type(part).__name__} has the physics of its parent, since frbjax never calls its "
        f"{listing(sorted(own))}. The method to write is {part._physics}."
    ]


def _methods(part_type: type) -> list[str]:
    members = vars(part_type).items()
    return [n for n, x in members if n[0] != "_" and (callable(x) or isinstance(x, property))]


def _idle_parameters(table: str, part: Part, z: np.ndarray) -> list[str]:
    """Trace the part, and name the parameters that are set or free and yet never read."""
    given = parameters(part)
    defaults = {field.name: field.default for field in dataclasses.fields(part)}

    def probe(*values: Any) -> jax.Array:
        traced = with_parameters(part, dict(zip(given, values, strict=True)))
        # As compiled code gets it: with its fields, and no other attribute of the instance.
        return _probe(table, jax.tree.map(lambda leaf: leaf, traced), Cosmology(), z)

    program = jax.make_jaxpr(probe)(*[1.0] * len(given)).jaxpr
    read = {id(variable) for step in program.eqns for variable in step.invars}
    idle = [
        name
        for (name, value), variable in zip(given.items(), program.invars, strict=True)
        if id(variable) not in read
        and name not in _USED_ELSEWHERE
        and (is_prior(value) or (is_known(value) and value != defaults.get(name)))
    ]
    warning = f"{type(part).__name__} never reads {listing(idle)}, which therefore has no effect."
    return [warning] * bool(idle)
