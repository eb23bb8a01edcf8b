"""How `nested` finds a new live point: by slices along the differences of other live points.

jaxns's own slices run in all directions alike, so each is as short as the narrowest parameter, and
a wide one such as L0 hardly moves.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxns.samplers.uni_slice_sampler import UniDimSliceSampler

# A slice's first bracket, in differences. The usual chord of the allowed region is under 2.
_BRACKET = 3.5
# By then the bracket has shrunk to nothing, as it does on a plateau.
_MOST_TRIES = 100


@dataclasses.dataclass(eq=False)
class DifferenceSlices(UniDimSliceSampler):
    """A point's last coordinate is no parameter: it records the first of the point it came from."""

    def get_sample_from_seed(
        self, key: Array, seed_point: Any, log_L_constraint: Array, sampler_state: Any
    ) -> tuple[Any, Any]:
        from jaxns.nested_samplers.common.types import Sample

        live, start = sampler_state.U_sample, seed_point.U0
        picks, places, shrinking = jax.random.split(key, 3)
        first, gap = jax.random.randint(picks, (2, self.num_slices), 0, len(live) - 1)
        directions = (live[first] - live[(first + gap + 1) % len(live)]).at[:, -1].set(0.0)
        lefts = -_BRACKET * jax.random.uniform(places, (self.num_slices,))

        def attempt(state: tuple) -> tuple:
            """Each chain goes on to its next slice without waiting for the others in its batch."""
            point, log_like, done, tries, left, right, calls = state
            direction = directions[done]
            ends = jnp.where(direction == 0, jnp.nan, jnp.stack([-point, 1 - point]) / direction)
            left = jnp.fmax(left, jnp.nanmax(ends.min(axis=0)))
            right = jnp.fmin(right, jnp.nanmin(ends.max(axis=0)))
            t = left + (right - left) * jax.random.uniform(jax.random.fold_in(shrinking, calls))
            tried = self.model.forward(point + t * direction)
            accepted = tried > log_L_constraint
            ended = accepted | (tries >= _MOST_TRIES)
            fresh = lefts[jnp.minimum(done + 1, self.num_slices - 1)]
            return (
                jnp.where(accepted, point + t * direction, point),
                jnp.where(accepted, tried, log_like),
                done + ended,
                jnp.where(ended, 0, tries + 1),
                jnp.where(ended, fresh, jnp.where(t < 0, t, left)),
                jnp.where(ended, fresh + _BRACKET, jnp.where(t < 0, right, t)),
                calls + 1,
            )

        point, log_like, *_, calls = jax.lax.while_loop(
            lambda state: state[2] < self.num_slices,
            attempt,
            (start, seed_point.log_L0, 0, 0, lefts[0], lefts[0] + _BRACKET, 0),
        )
        sample = Sample(
            U_sample=point.at[-1].set(start[0]),
            log_L_constraint=log_L_constraint,
            log_L=log_like,
            num_likelihood_evaluations=jnp.asarray(calls, jnp.int64),
        )
        return sample, jax.tree.map(lambda x: x[None][:0], sample)
