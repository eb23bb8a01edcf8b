"""Sums over groups of unequal size, in logs, by gathers and dense sums alone.

`jax.ops.segment_sum` would be shorter, but it is a scatter, which a GPU does not repeat bit for bit.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.numerics.arrays import bucket, pick, repeated
from frbjax.numerics.special import log_sum

# Groups are first summed in runs of this length, so that one long group pads no other.
_RUN = 8


class RaggedSums(NamedTuple):
    """How to add up the groups that have several members. An index of 0 stands for no member.

    Attributes:
        runs: As [member, run]: indices into the values, counted from 1.
        groups: As [run, group]: indices into the runs, counted from 1.
    """

    runs: Any
    groups: Any

    @classmethod
    def of(cls, owner: np.ndarray, count: int) -> tuple["RaggedSums", np.ndarray]:
        """For values that each belong to one of `count` groups, or to none if `owner` is −1.

        Also give each group's place in what `with_sums` returns. Every group needs a member.
        """
        order = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
        sizes = np.bincount(owner[order], minlength=count)
        is_several = sizes > 1
        place = np.where(is_several, len(owner) + np.cumsum(is_several) - 1, 0)
        place[~is_several] = order[(np.cumsum(sizes) - 1)[~is_several]]

        run_counts = -(-sizes[is_several] // _RUN)
        group, member = repeated(sizes[is_several])
        runs = np.zeros((_RUN, run_counts.sum()), np.int32)
        first_runs = np.cumsum(run_counts) - run_counts
        runs[member % _RUN, first_runs[group] + member // _RUN] = (
            1 + order[is_several[owner[order]]]
        )
        group, run = repeated(run_counts)
        groups = np.zeros((run_counts.max(initial=0), len(run_counts)), np.int32)
        groups[run, group] = 1 + np.arange(len(run))
        return cls(runs, groups), place.astype(np.int32)

    def with_room(self, values: int, groups: int) -> "RaggedSums":
        """The same, padded to tables that would hold so many values in so many groups."""
        shapes = (
            (_RUN, bucket(groups + values // _RUN)),
            (bucket(len(self.groups), 1, 1), bucket(groups)),
        )
        return RaggedSums._make(
            np.pad(table, [(0, more) for more in np.subtract(shape, table.shape)])
            for table, shape in zip(self, shapes, strict=True)
        )

    def with_sums(self, logs: Array) -> Array:
        """The logs of the values, followed by the log of each group's sum."""
        if not self.groups.size:
            return logs
        sums = logs
        for index in self:
            sums = log_sum(pick(jnp.pad(sums, (1, 0), constant_values=-jnp.inf), index), axis=0)
        return jnp.concatenate([logs, sums])
