"""Sums over groups of unequal size, in logs, by gathers and dense sums alone.

`jax.ops.segment_sum` would be shorter, but a GPU does not repeat its scatter bit for bit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.arrays import bucket, grown, pick, repeated
from frbjax.numerics.special import LOWEST_LOG, safe_log

# Groups are first summed in runs of this length, so that one long group pads no other.
_RUN = 8


class Signed(NamedTuple):
    """Numbers as ln of their size, and their sign.

    A cubic dips under zero beside a step. Such dips must stay in a sum, where they cancel the
    overshoots, for the sum to be the same in whatever order it is taken.
    """

    log: Array
    sign: Array

    @classmethod
    def of(cls, values: Array, log_scale: Array) -> "Signed":
        """values · exp(log_scale)."""
        sign = jnp.where(values < 0, -jnp.ones_like(values), 1)
        return cls(safe_log(sign * values) + log_scale, sign)

    @classmethod
    def positive(cls, log: Array) -> "Signed":
        """exp(log)."""
        return cls(log, jnp.ones_like(log))

    @classmethod
    def joined(cls, parts: Sequence["Signed"]) -> "Signed":
        """Several arrays of numbers, end to end."""
        return cls._make(map(jnp.concatenate, zip(*parts, strict=True)))

    def summed(self, index: Array) -> "Signed":
        """The sum down each column of `index`, which counts from 1. An index of 0 adds nothing."""
        logs = pick(jnp.pad(self.log, (1, 0), constant_values=-jnp.inf), index)
        peak = jax.lax.stop_gradient(jnp.maximum(jnp.max(logs, axis=0), LOWEST_LOG))
        values = pick(jnp.pad(self.sign, (1, 0)), index) * jnp.exp(logs - peak[None])
        return Signed.of(jnp.sum(values, axis=0), peak)


class RaggedSums(NamedTuple):
    """How to add up some values in groups. A group of one member needs no sum.

    Attributes:
        runs: As [member, run]: indices into the values, counted from 1.
        groups: As [run, group]: indices into the runs, counted from 1.
        places: Each group's place among the values, which the sums of `groups` follow.
    """

    runs: Any
    groups: Any
    places: Any

    @classmethod
    def alike(cls, owners: Sequence[np.ndarray], count: int, varying: int) -> list["RaggedSums"]:
        """Tables of one shape, for several sets of values in `count` groups.

        Args:
            owners: For each set, the group of each value, or −1 if it has none. The sum of a group
                with no member is meaningless.
            varying: If any of so many first groups has several members, room is left for all of
                them to have several. Their number then has no effect on the shapes.
        """
        tables, values = [cls._of(owner, count) for owner in owners], len(owners[0])
        runs, groups, places = (
            np.max([x.shape for x in each], axis=0) for each in zip(*tables, strict=True)
        )
        if any((table.places[:varying] >= values).any() for table in tables):
            runs, groups = (_RUN, bucket(count + values // _RUN)), (bucket(groups[0], 1, 1), count)
        return [cls._make(map(grown, table, (runs, groups, places))) for table in tables]

    @classmethod
    def _of(cls, owner: np.ndarray, count: int) -> "RaggedSums":
        order = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
        sizes = np.bincount(owner[order], minlength=count)
        is_several = sizes > 1
        places = np.where(is_several, len(owner) + np.cumsum(is_several) - 1, 0)
        places[sizes == 1] = order[(np.cumsum(sizes) - 1)[sizes == 1]]

        run_counts = -(-sizes[is_several] // _RUN)
        group, member = repeated(sizes[is_several])
        runs = np.zeros((_RUN, run_counts.sum()), np.int32)
        first_runs = np.cumsum(run_counts) - run_counts
        members = order[is_several[owner[order]]]
        runs[member % _RUN, first_runs[group] + member // _RUN] = 1 + members
        group, run = repeated(run_counts)
        groups = np.zeros((run_counts.max(initial=0), len(run_counts)), np.int32)
        groups[run, group] = 1 + np.arange(len(run))
        return cls(runs, groups, places.astype(np.int32))

    def log_sums(self, values: Signed) -> Array:
        """ln of the size of each group's sum."""
        logs = values.log
        if self.groups.size:
            logs = jnp.concatenate([logs, values.summed(self.runs).summed(self.groups).log])
        return pick(logs, self.places)
