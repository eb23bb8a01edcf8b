"""Computing once all that a function does with its data alone.

A fit calls `function(data, point)` thousands of times with the same data. Which steps depend on the
point differs from model to model, so it is read from the traced program: an operation that no
value of the point reaches is done now, and only the others are left for each call.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from frbjax.numerics import meanwhile
from frbjax.numerics.tree import Tree, static

# In bytes. If the results would take more than this to keep, nothing is done beforehand.
_MOST_KEPT = 2**31

# These cost nothing inside a compiled loop, but their results could be large to keep.
_NEVER_KEPT = ("broadcast_in_dim", "iota")


class _Signature(NamedTuple):
    """All that a trace depends on. It can be pickled, which a trace cannot."""

    function: Callable
    structure: Any
    leaves: tuple[tuple[tuple[int, ...], Any], ...]
    point_size: int
    float64: bool


class _Programs(NamedTuple):
    """What is done once, from the data's leaves; and at each call, from its results and a point."""

    once: Callable
    each_call: Callable
    kept_bytes: int


class Hoisted(Tree):
    """`function(data, point)` as a function of the point. Like data share its compiled code."""

    kept: list[Any]
    signature: _Signature = static()

    def __call__(self, point: jax.Array) -> Any:
        with jax.enable_x64(self.signature.float64):
            return _programs(self.signature).each_call(self.kept, jnp.asarray(point, float))


def hoisted(function: Callable, data: Any, point_size: int) -> Hoisted | None:
    """For a module's function of a pytree and a vector. None if too much would have to be kept."""
    leaves, structure = jax.tree.flatten(data)
    types = tuple((np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
    float64 = bool(jax.config.values["jax_enable_x64"])
    signature = _Signature(function, structure, types, point_size, float64)
    programs = _programs(signature)
    if programs.kept_bytes > _MOST_KEPT:
        return None
    leaves = [
        x if isinstance(x, jax.Array) else np.asarray(x, t[1])
        for x, t in zip(leaves, types, strict=True)
    ]
    return Hoisted(kept=meanwhile.call(programs.once, *leaves, is_small=True), signature=signature)


def forget_traces() -> None:
    """Trace every function anew at its next use. `jax.clear_caches` does not reach these traces."""
    _programs.cache_clear()


@functools.lru_cache(maxsize=32)
def _programs(signature: _Signature) -> _Programs:
    """Trace the function, and split its operations in two."""

    def flat(leaves: list[Any], point: jax.Array) -> Any:
        return signature.function(jax.tree.unflatten(signature.structure, leaves), point)

    leaves = [jax.ShapeDtypeStruct(*each) for each in signature.leaves]
    point = jax.ShapeDtypeStruct((signature.point_size,), jnp.result_type(float))
    traced, outputs = jax.make_jaxpr(flat, return_shape=True)(leaves, point)
    whole, (*data, point_variable) = traced.jaxpr, traced.jaxpr.invars

    varying = {point_variable}
    for operation in whole.eqns:
        if varying.intersection(_variables(operation.invars)):
            varying.update(operation.outvars)

    of_each_call, needed = _leading_to(
        whole.outvars,
        [
            x
            for x in whole.eqns
            if x.primitive.name in _NEVER_KEPT or varying.intersection(x.outvars)
        ],
    )
    made = {point_variable, *whole.constvars, *(x for op in of_each_call for x in op.outvars)}
    kept = [variable for variable in needed if variable not in made]
    of_once, _ = _leading_to(kept, whole.eqns)

    def as_function(**changes: Any) -> Callable:
        return core.jaxpr_as_fun(core.ClosedJaxpr(whole.replace(**changes), traced.consts))

    rest = as_function(invars=[*kept, point_variable], eqns=of_each_call)
    return _Programs(
        once=jax.jit(as_function(invars=data, eqns=of_once, outvars=kept)),
        each_call=lambda kept, point: jax.tree.unflatten(
            jax.tree.structure(outputs), rest(*kept, point)
        ),
        kept_bytes=sum(variable.aval.size * variable.aval.dtype.itemsize for variable in kept),
    )


def _leading_to(outputs: Any, operations: list[Any]) -> tuple[list[Any], list[Any]]:
    """Those of some operations on which the outputs depend, and every variable that they need."""
    needed, chosen = dict.fromkeys(_variables(outputs)), []
    for operation in reversed(operations):
        if any(variable in needed for variable in operation.outvars):
            chosen.append(operation)
            needed |= dict.fromkeys(_variables(operation.invars))
    return chosen[::-1], list(needed)


def _variables(atoms: Any) -> list[Any]:
    """Without the literal numbers."""
    return [atom for atom in atoms if not isinstance(atom, core.Literal)]
