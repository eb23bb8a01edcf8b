"""Calling a user's part as the model does, to try it and to see whether its class has changed."""

import os
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError
from frbjax.numerics import hoisting
from frbjax.parts import Cosmology
from frbjax.parts.base import Part
from frbjax.parts.parameters import parameters, with_parameters

REDSHIFTS = np.array([0.02, 0.15, 0.6])
"""Where parts are tried, as shares of `redshift.max`."""

# Where a failure is not the user's own line.
_LIBRARIES = (str(Path(__file__).parents[1]) + os.sep, str(Path(np.__file__).parents[1]), "<")
# For each class, with its settings and the precision, a digest of its program when last seen.
_PROGRAMS: dict[Any, int] = {}


def _log10_luminosities(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    log10_l = jnp.linspace(35.05, 47.05, 25)
    pieces = [] if part.log10_l0 is None else part.pieces()
    ends = [jnp.asarray(end, float) for piece in pieces for end in piece[:2] if end is not None]
    return [part.log_density(log10_l), *ends, *(piece.log_density(log10_l) for piece in pieces)]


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


def _rates(part: Any, cosmology: Cosmology, z: Any) -> list[Any]:
    span = part.log10_rate_max - part.log10_rate_min
    return [part.log_density(part.log10_rate_min + span * jnp.linspace(0, 1, 16))]


# For each table, what the model asks of its part, at a few points.
PROBES: dict[str, Callable[[Any, Cosmology, Any], list[Any]]] = {
    "cosmology": _expansion,
    "luminosity": _log10_luminosities,
    "redshift": _evolution,
    "igm": _scatter,
    "host": _host_density,
    "repeaters": _rates,
}


def probe(part: Part, cosmology: Cosmology, z: Any) -> jax.Array:
    """What a part gives at a few points, or InputError that says where it fails."""
    name = type(part).__name__
    try:
        return jnp.concatenate(
            [jnp.ravel(x) for x in PROBES[part._table](part, cosmology, jnp.asarray(z))]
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


def trace(part: Part) -> Any:
    """The closed jaxpr of `probe`, with an argument for each of the part's parameters.

    JAX keeps compiled code by class, and so would miss a change in a global or a table that a
    method reads. If the program is not the one last seen, JAX's caches are therefore cleared.
    """
    names, forms = list(parameters(part)), []

    def call(*values: Any) -> jax.Array:
        traced = with_parameters(part, dict(zip(names, values, strict=True)))
        # As compiled code gets it: with its fields, and no other attribute of the instance.
        leaves, form = jax.tree.flatten(traced)
        forms.append(form)
        return probe(jax.tree.unflatten(form, leaves), Cosmology(), REDSHIFTS.copy())

    program = jax.make_jaxpr(call)(*[1.0] * len(names))
    key, digest = (forms[0], jax.config.values["jax_enable_x64"]), hash(tuple(_facts(program)))
    if _PROGRAMS.get(key, digest) != digest:
        jax.clear_caches()
        hoisting.forget_traces()
    _PROGRAMS[key] = digest
    return program


def _facts(item: Any) -> Iterator[Any]:
    """A program's operations, their wiring and every constant, as values that can be hashed."""
    if hasattr(item, "eqns"):
        jaxpr = getattr(item, "jaxpr", item)
        made = (variable for step in jaxpr.eqns for variable in step.outvars)
        numbers = {id(x): i for i, x in enumerate([*jaxpr.constvars, *jaxpr.invars, *made])}
        for step in jaxpr.eqns:
            inputs = [x.val if hasattr(x, "val") else numbers[id(x)] for x in step.invars]
            yield from _facts([step.primitive.name, *inputs, *step.params.values()])
        yield from _facts(getattr(item, "consts", ()))
    elif isinstance(item, list | tuple):
        for each in item:
            yield from _facts(each)
    elif isinstance(item, jax.core.Tracer):
        yield id(item)
    elif isinstance(item, str | int | float):
        yield repr(item)
    elif hasattr(item, "__array__") and not jnp.issubdtype(item.dtype, jax.dtypes.prng_key):
        yield np.asarray(item).tobytes()
