"""What a sampler sees: the priors and the likelihood as functions of one vector."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.errors import InputError
from frbjax.inference.priors import support, to_distribution
from frbjax.inputs.catalogue import Catalogue
from frbjax.likelihood import contraction
from frbjax.likelihood.design import Design, plan
from frbjax.likelihood.likelihood import respond, without_luminosity
from frbjax.likelihood.response import Response
from frbjax.parts import Model
from frbjax.parts.parameters import free_parameters, with_parameters

_FLOOR = -1e30


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """A posterior to explore. A point is a vector of the free parameters, in `names` order.

    Pass it to jitted functions as an argument: its kernels then stay out of the compiled code,
    and catalogues of one shape share one compilation.
    """

    priors: tuple[Any, ...]
    low: np.ndarray
    high: np.ndarray
    model: Model
    # Exactly one of these two is set: the design, when stage 1 must run for every point.
    response: Response | None
    design: Design | None
    names: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    bounded: tuple[tuple[bool, bool], ...] = dataclasses.field(metadata={"static": True})
    n_bursts: int = dataclasses.field(metadata={"static": True})

    @property
    def is_split(self) -> bool:
        """Whether its bursts are split among devices."""
        return (self.design or self.response).mesh is not None  # type: ignore[union-attr]

    def placed(self) -> "Problem":
        """With its arrays on the device, so that no call copies them there again."""
        return self if self.is_split else jax.device_put(self)

    def model_at(self, point: jax.Array) -> Model:
        return with_parameters(self.model, {name: point[i] for i, name in enumerate(self.names)})

    def response_of(self, model: Model) -> Response:
        if self.design is not None:
            return respond(model, self.design)
        assert self.response is not None
        return self.response

    def log_like(self, point: jax.Array) -> jax.Array:
        model = self.model_at(point)
        return contraction.total(self.response_of(model), model.luminosity)

    def pointwise(self, point: jax.Array) -> jax.Array:
        model = self.model_at(point)
        return contraction.pointwise(self.response_of(model), model.luminosity)

    def log_prior(self, point: jax.Array) -> jax.Array:
        return jnp.stack([prior.log_prob(point[i]) for i, prior in enumerate(self.priors)]).sum()

    def floored_log_like(self, unit: jax.Array) -> jax.Array:
        """ln L in the unit cube, for nested samplers. Its floor slopes, so it has no plateau."""
        log_like = self.log_like(self.from_unit(unit))
        return jnp.where(log_like > _FLOOR, log_like, _FLOOR * (1 + unit.sum()))

    def from_unit(self, unit: jax.Array) -> jax.Array:
        """Map the unit cube to the parameters, so that a uniform density becomes the prior."""
        return jnp.stack([prior.icdf(unit[..., i]) for i, prior in enumerate(self.priors)], -1)

    def constrain(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Map an unbounded position to a point between `low` and `high`, with ln |Jacobian|."""
        values, log_jacobian = [], jnp.zeros(())
        for i, (below, above) in enumerate(self.bounded):
            x, low, high = position[i], self.low[i], self.high[i]
            if below and above:
                values.append(low + (high - low) * jax.nn.sigmoid(x))
                log_jacobian += jnp.log(high - low) - jnp.abs(x) - 2 * jnp.log1p(jnp.exp(-abs(x)))
            elif below or above:
                values.append(low + jnp.exp(x) if below else high - jnp.exp(x))
                log_jacobian += x
            else:
                values.append(x)
        return jnp.stack(values), log_jacobian

    def unconstrain(self, point: np.ndarray) -> np.ndarray:
        """The inverse of `constrain`, in NumPy."""
        position = np.array(point, dtype=float)
        for i, (below, above) in enumerate(self.bounded):
            if below or above:
                position[i] = math.log(point[i] - self.low[i]) if below else 0.0
                position[i] -= math.log(self.high[i] - point[i]) if above else 0.0
        return position


def frees_stage_1(model: Model) -> bool:
    """Whether a parameter outside the luminosity function is free."""
    return bool(free_parameters(without_luminosity(model)))


def build_problem(
    bursts: Catalogue, model: Model, resolution: float = 1.0, devices: Sequence[Any] | None = None
) -> Problem:
    """The problem of fitting a prepared catalogue and model, in JAX's present precision."""
    free = free_parameters(model)
    if not free:
        raise InputError(
            "Every parameter is fixed, so there is nothing to fit. Give one a prior, or use "
            "`frbjax loglike` for the likelihood at one point."
        )
    priors = tuple(to_distribution(name, prior) for name, prior in free.items())
    ranges = [support(prior) for prior in priors]
    design, stage_1_fixed = plan(bursts, model, resolution, devices), not frees_stage_1(model)
    # A prior cannot be an argument of a jitted function, so a number holds its place.
    model = with_parameters(model, dict(zip(free, map(_inside, priors), strict=True)))
    bare = Model(luminosity=model.luminosity, width=model.width)
    return Problem(
        priors=priors,
        low=np.array([low for low, _ in ranges]),
        high=np.array([high for _, high in ranges]),
        # Without the parts that stage 1 has used up, more problems share compiled code.
        model=bare if stage_1_fixed else model,
        response=respond(model, design) if stage_1_fixed else None,
        design=None if stage_1_fixed else design,
        names=tuple(free),
        bounded=tuple((math.isfinite(low), math.isfinite(high)) for low, high in ranges),
        n_bursts=len(bursts),
    )


def _inside(prior: Any) -> float:
    low, high = support(prior)
    if math.isfinite(low) and math.isfinite(high):
        return (low + high) / 2
    return float(prior.sample(jax.random.key(0)))
