"""A posterior, for other people's samplers and models."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from frbjax.catalogue.catalogue import Catalogue
from frbjax.errors import InputError, listing, suggest
from frbjax.likelihood.free import FreeLikelihood
from frbjax.limits import MOST_FREE_PARAMETERS
from frbjax.numerics.arrays import first_of
from frbjax.parts import Model
from frbjax.parts.parameters import free_parameters
from frbjax.samplers.target import Target
from frbjax.validation.usable_bursts import prepare


class Posterior:
    """The likelihood and the priors, as functions of the parameters that have a prior.

    Each method takes `values`, a dict from every one of `names` to a number. They work under
    `jit`, `grad`, `hessian` and `vmap`, and compile themselves when called plainly. Whatever no
    free parameter touches is computed once, when this is built, in JAX's precision at that time.
    It can be pickled.

    Args:
        bursts: The catalogue.
        model: A model with priors, as `fit` takes it. The paper's by default.
        resolution: A factor on the number of every kind of node, for checking convergence.
        devices: JAX devices among which to split the bursts.
        skip_unusable: Set aside the bursts that the model cannot use, in place of an error.

    Attributes:
        names: The free parameters, such as `alpha` and `host.sigma`.
        bursts: The catalogue as it is used, in the order of `pointwise`.
        model: The model, with the catalogue's surveys.
        warnings: What a user should know about these bursts under this model.
    """

    def __init__(
        self,
        bursts: Catalogue,
        model: Model | None = None,
        *,
        resolution: float = 1.0,
        devices: Sequence[Any] | None = None,
        skip_unusable: bool = False,
    ) -> None:
        model = Model() if model is None else model
        self.bursts, self.model, warnings = prepare(bursts, model, skip_unusable=skip_unusable)
        self.warnings = tuple(warnings)
        if not (priors := free_parameters(self.model)):
            raise InputError(
                "Every parameter is fixed, so there is nothing to fit. Give one a prior, or use "
                "`frbjax loglike` for the likelihood at one point."
            )
        if len(priors) > MOST_FREE_PARAMETERS:
            raise InputError(
                f"The model has {len(priors):,} free parameters, over the limit of "
                f"{MOST_FREE_PARAMETERS:,}. Fix some."
            )
        self.names = tuple(priors)
        likelihood = FreeLikelihood.of(self.bursts, self.model, resolution, devices)
        self._target = Target.of(likelihood, priors)
        self._float64 = bool(jax.config.values["jax_enable_x64"])

    def log_like(self, values: Mapping[str, Any]) -> Array:
        """ln L, with any count terms; −inf if these values cannot produce some burst."""
        return self._call(Target.log_like, values)

    def pointwise(self, values: Mapping[str, Any]) -> Array:
        """ln f for each burst. It holds no count terms."""
        return first_of(self._call(Target.pointwise, values), len(self.bursts))

    def log_prob(self, values: Mapping[str, Any]) -> Array:
        """ln L plus ln of the priors' density; −inf outside them."""
        return self._call(Target.log_prob, values)

    def numpyro_model(self) -> dict[str, Array]:
        """A NumPyro model: sample each prior under its name, add ln L, and return the values."""
        priors = zip(self.names, self._target.priors, strict=True)
        values = {name: numpyro.sample(name, prior) for name, prior in priors}
        # NumPyro's samplers can leave a transformed prior, whose support it overstates.
        point, target = jnp.stack(list(values.values())), self._target
        inside = jnp.all((point >= target.low) & (point <= target.high))
        numpyro.factor("frbjax", jnp.where(inside, self.log_like(values), -jnp.inf))
        return values

    def __repr__(self) -> str:
        return f"<Posterior of {len(self.bursts)} bursts: {', '.join(self.names)}>"

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key != "_compiled"}
        return state | {"_target": jax.device_get(self._target)}

    def _call(self, method: Callable[[Target, Array], Array], values: Mapping[str, Any]) -> Array:
        point = self._point(values)
        if any(isinstance(value, jax.core.Tracer) for value in point):
            return self._compiled(method)(jnp.stack([jnp.asarray(x, float) for x in point]))
        # A pool's worker may not have turned on float64, and must give the same numbers.
        with jax.enable_x64(self._float64):
            return self._compiled(method)(np.array(point, float))

    @functools.cached_property
    def _compiled(self) -> Callable[[Any], Callable[[Any], Array]]:
        """For each method, its compiled form. Flattening the target once saves 100 µs a call."""
        with jax.ensure_compile_time_eval(), jax.enable_x64(self._float64):
            leaves, structure = jax.tree.flatten(self._target.placed())

        return lambda method: functools.partial(_method_at, method, structure, leaves)

    def _point(self, values: Mapping[str, Any]) -> list[Any]:
        if not isinstance(values, Mapping):
            raise InputError(
                "Give the values as a dict. For a vector, use dict(zip(posterior.names, x))."
            )
        for name in values.keys() - self.names:
            raise InputError(f"'{name}' is no free parameter. {suggest(str(name), self.names)}")
        if len(values) < len(self.names):
            raise InputError(
                f"Give a value for {listing([x for x in self.names if x not in values])}."
            )
        point = [values[name] for name in self.names]
        for name, value in zip(self.names, point, strict=True):
            if not isinstance(value, int | float) and getattr(value, "shape", None) != ():
                raise InputError(f"{name} must be one number. For many points, use jax.vmap.")
        return point


@jax.jit(static_argnums=(0, 1))
def _method_at(method: Callable, structure: Any, leaves: list, point: Array) -> Array:
    """One function serves every posterior, so that those of like catalogues are compiled once."""
    return method(jax.tree.unflatten(structure, leaves), point)
