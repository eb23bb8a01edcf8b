"""Trying a user's parts before they are relied on, and recognising them again."""

import dataclasses
from typing import Any

import jax
import numpy as np

from frbjax.errors import InputError, listing
from frbjax.parts import Host, MeanIGM, Model, Repeaters
from frbjax.parts.base import Part
from frbjax.parts.fields import is_known, possible_range
from frbjax.parts.kinds import is_built_in
from frbjax.parts.parameters import parameters, with_parameters
from frbjax.parts.priors import is_prior, likely_range
from frbjax.validation.flaws import FLAWS
from frbjax.validation.probes import PROBES, REDSHIFTS, probe, trace

# A part is tried this far from each end of a prior, since an end itself may be singular.
_NEAR_END = 0.05
# The likelihood itself uses these, whatever a part's method does.
_USED_ELSEWHERE = ("log10_l0", "log10_rate", "max", "log10_reference")


def own_parts(model: Model) -> dict[str, Part]:
    """The parts of a model whose classes are a user's, by table."""
    parts = {table: getattr(model, table) for table in PROBES}
    return {table: part for table, part in parts.items() if part and not is_built_in(type(part))}


def check_own_parts(model: Model) -> list[str]:
    """Raise InputError if a user's part cannot be right, and else give warnings."""
    if not (isinstance(model.igm, MeanIGM) or model.igm.scatters):
        raise InputError(f"{type(model.igm).__name__} has no scatter(delta, z). Write it.")
    if type(model.host).density is Host.density:
        raise InputError(f"{type(model.host).__name__} has no density(dm, z). Write it.")
    if model.repeaters and type(model.repeaters).log_density is Repeaters.log_density:
        name = type(model.repeaters).__name__
        raise InputError(
            f"{name} has no log_density(log10_rate). Write it, or use PowerLawRepeaters."
        )
    return [warning for part in own_parts(model).values() for warning in check_part(part, model)]


def check_part(part: Part, model: Model) -> list[str]:
    """The same for one part, in its place in a model."""
    points, z = _trial_points(part), REDSHIFTS * possible_range(model.redshift, "max")[1]
    _require_plain_copies(part)
    program = trace(part)
    warnings = _uncalled_methods(part) + _idle_parameters(part, program.jaxpr)
    if any(isinstance(constant, jax.core.Tracer) for constant in program.consts):
        # A class that is defined inside a traced function may have no values to try.
        return warnings
    for values in points:
        where = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
        try:
            with jax.ensure_compile_time_eval(), jax.enable_x64(True):
                warnings += FLAWS[part._table](with_parameters(part, values), model, z)
        except InputError as error:
            raise InputError(f"{error} It was tried at {where}." if where else error) from None
    return list(dict.fromkeys(warnings))


def fingerprints(model: Model) -> dict[str, list[float]]:
    """What each of a user's parts gives at a few points, for a model with every value."""
    z, found = REDSHIFTS * model.redshift.max, {}
    for table, part in own_parts(model).items():
        # First, so that no code of an earlier form of its class is left.
        trace(part)
        with jax.enable_x64(True):
            found[table] = np.nan_to_num(probe(part, model.cosmology, z)).tolist()
    return found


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
        elif np.ndim(value) or not (isinstance(value, int | float) or hasattr(value, "dtype")):
            raise InputError(
                f"{name} of {type(part).__name__} is a parameter, since it is annotated, and so "
                "must be one number. Keep a table or a function in an attribute with no annotation."
            )
    if not all(isinstance(value, int | float) for value in values.values()):
        return []
    return [values, *(values | move for move in moves)]


def _require_plain_copies(part: Part) -> None:
    """Every point of a fit builds the part anew, so building must leave its values alone."""
    before, after = parameters(part), parameters(part.replace())
    for name, value in before.items():
        if is_known(value) and after.get(name) != value:
            raise InputError(
                f"{type(part).__name__} changes {name} whenever it is built or copied. Convert it "
                f"in {part._physics}, and not in __init__ or __post_init__."
            )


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


def _idle_parameters(part: Part, program: Any) -> list[str]:
    """Name the parameters that are set or free, and that the part's jaxpr never reads."""
    given = parameters(part)
    defaults = {field.name: field.default for field in dataclasses.fields(part)}
    read = {id(variable) for step in program.eqns for variable in step.invars}
    idle = [
        name
        for (name, value), variable in zip(given.items(), program.invars, strict=True)
        if id(variable) not in read
        and name not in _USED_ELSEWHERE
        and not (isinstance(part, Repeaters) and name == "fraction")
        and (is_prior(value) or (is_known(value) and value != defaults.get(name)))
    ]
    warning = f"{type(part).__name__} never reads {listing(idle)}, which therefore has no effect."
    return [warning] * bool(idle)
