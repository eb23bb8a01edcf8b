"""The matrix product: the sums over redshift, width, beam and error, done once for any φ.

A term that reads the table of φ is linear in φ's cells, and so is one row of a matrix times them.
That row is the term's gradient in the cells, which JAX takes from the sum itself. The rows of one
integral's terms are added up. Nothing of the integral is written here.

A sharp term takes φ itself, and so has no row. It keeps only the ranges over which it reads φ.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.likelihood.blocks import Phi, PointBlock, TermBlock
from frbjax.likelihood.brightness import Brightness, Lattice, log_mean_phi
from frbjax.likelihood.integral import Integrand
from frbjax.likelihood.plan import Layout
from frbjax.likelihood.shares import own_bucket
from frbjax.numerics.arrays import bucket, grown, pick, repeated, rows
from frbjax.numerics.batching import stack_trees
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.ragged import RaggedSums, Signed
from frbjax.numerics.special import LOWEST_LOG
from frbjax.numerics.tree import Tree, static

# The rows of so many terms at a time take some tens of MB to make.
_TERMS_AT_ONCE = 256

# Most of the time that a term's row takes goes into the sum over the beam, which all of a burst's
# terms have in common. So where bursts have many terms, a group of so many shares one such sum.
_GROUP = 32


class _Sorted(NamedTuple):
    """One share's terms, sorted into those that have a row and those that are sharp.

    Attributes:
        row: Of each term that no grid serves, or −1 if it has none.
        of_rows: The integral to which each row adds, or −1 for one of the grid's anchors.
        sharp: The indices of the sharp terms.
    """

    row: np.ndarray
    of_rows: np.ndarray
    sharp: np.ndarray

    @classmethod
    def of(cls, owner: np.ndarray, is_sharp: np.ndarray, anchors: int, end: int) -> "_Sorted":
        """The first `anchors` terms are the grid's, and those from `end` on are read from it."""
        owner, is_sharp, row = owner[:end], is_sharp[:end], np.full(end, -1)
        reads_table = (owner >= 0) & ~is_sharp
        integrals, place = np.unique(owner[reads_table], return_inverse=True)
        row[:anchors], row[reads_table] = np.arange(anchors), anchors + place
        return cls(
            row, np.append(np.full(anchors, -1), integrals), np.flatnonzero((owner >= 0) & is_sharp)
        )


class Folding(Tree):
    """Where one share's terms go: first the matrix's rows, then the sharp terms, then the grid's.

    Attributes:
        row: Of each term, or `count` if it has none. The grid's anchors keep their places.
        is_anchor: Which are the grid's anchors, whose weights are left to the terms they serve.
        sharp: The indices of the sharp terms.
        sums: How all of that adds up to each integral.
        groups: For each block, its terms as [group, member]; or None if none of them has a row.
    """

    row: Any
    is_anchor: Any
    sharp: Any
    sums: RaggedSums
    groups: tuple[Any, ...]
    count: int = static()

    @classmethod
    def of(cls, shares: Layout) -> "Folding":
        """For one share, or for a stack of them."""
        plan, ratios, end = shares.plan, shares.ratios, shares.plan.blocks[-1].terms[1]
        bursts, integrals = ratios.is_burst.shape[-1], ratios.sums.places.shape[-1]
        anchors = shares.grid[0].anchors if shares.grid else 0
        owners, are_sharp = np.atleast_2d(shares.owner, shares.terms.is_sharp)
        each = [_Sorted.of(*share, anchors, end) for share in zip(owners, are_sharp, strict=True)]

        own = max(int(np.sum((x.of_rows >= 0) & (x.of_rows < bursts))) for x in each)
        made_up = anchors + max(int(np.sum(x.of_rows >= bursts)) for x in each)
        count = bucket(made_up, 8) + min(own_bucket(own, anchors > 0), bursts)
        sharp_count = bucket(max(len(x.sharp) for x in each))
        new_owners = [
            np.concatenate(
                [
                    grown(x.of_rows, (count,), -1),
                    grown(owner[x.sharp], (sharp_count,), -1),
                    owner[end:],
                ]
            )
            for x, owner in zip(each, owners, strict=True)
        ]
        groups = [
            _groups(
                [x.row[slice(*block.terms)] for x in each], owners[:, slice(*block.terms)], bursts
            )
            for block in plan.blocks
        ]
        foldings = [
            cls(
                row=np.where(x.row < 0, count, x.row),
                is_anchor=np.arange(end) < anchors,
                sharp=grown(x.sharp, (sharp_count,), end - 1),
                sums=sums,
                groups=tuple(own),
                count=count,
            )
            for x, sums, *own in zip(
                each, RaggedSums.alike(new_owners, integrals, bursts), *groups, strict=True
            )
        ]
        return foldings[0] if np.ndim(shares.owner) == 1 else stack_trees(foldings)

    def applied(self, integrand: Integrand) -> Integrand:
        """The integrand as a matrix. h is not linear in φ, so it must count no sources."""
        end = len(self.row)
        log_weight, of_served = jnp.split(integrand.log_weight, [end])
        blocks: list[Any] = [Matrix.of(integrand, self, jnp.where(self.is_anchor, 0.0, log_weight))]
        if len(self.sharp):
            first = integrand.plan.blocks[-1].terms[0]
            blocks.append(SharpTerms.of(integrand.blocks[-1], self.sharp - first))
        return integrand.replace(
            blocks=tuple(blocks),
            log_weight=jnp.concatenate(
                [jnp.zeros(self.count), pick(log_weight, self.sharp), of_served]
            ),
            ratios=integrand.ratios._replace(sums=self.sums),
        )


class Matrix(Tree):
    """Terms as [row, cell], with ln of each row's scale, and the L0 above which it is zero."""

    rows: Array
    log_scale: Array
    ceilings: Array

    @classmethod
    def of(cls, integrand: Integrand, folding: Folding, log_weight: Array) -> "Matrix":
        plan, blocks = integrand.plan, integrand.blocks
        log_weight += jnp.concatenate([block.own_lines().log_scale for block in blocks])
        ceilings = jnp.concatenate([block.ceilings(plan.lattice) for block in blocks])
        log_scale, ceilings = (
            jnp.full(folding.count, LOWEST_LOG).at[folding.row].max(each, mode="drop")
            for each in (log_weight, ceilings)
        )
        factors = jnp.exp(
            log_weight - log_scale.at[folding.row].get(mode="fill", fill_value=jnp.inf)
        )
        matrix = jnp.zeros((folding.count, plan.lattice.size))
        for block, place, groups in zip(blocks, plan.blocks, folding.groups, strict=True):
            if groups is not None:
                own = rows((folding.row, factors), slice(*place.terms))
                matrix = _with_block(matrix, block, groups, *own, plan.lattice, integrand.taps)
        return cls(rows=matrix, log_scale=log_scale, ceilings=ceilings)

    def values(self, phi: Phi, sources: None) -> Signed:
        """As `TermBlock.values`."""
        log_scale = jnp.where(phi.log10_l0 < self.ceilings, self.log_scale, -jnp.inf)
        return Signed.of(jnp.matmul(self.rows, phi.cells, precision=HIGHEST), log_scale)


class SharpTerms(Tree):
    """Some terms of a `PointBlock`, as their `luminosity_ranges` and ln of their other factors."""

    ranges: tuple[Array, ...]
    log_scale: Array

    @classmethod
    def of(cls, block: PointBlock, chosen: Array) -> "SharpTerms":
        terms, brightnesses = rows((block.terms, block.brightnesses), chosen)
        block = block.replace(terms=terms, brightnesses=brightnesses)
        lines = block.own_lines()
        return cls(
            ranges=block.luminosity_ranges(lines),
            log_scale=Signed.of(lines.weight[:, 0], lines.log_scale).log,
        )

    def values(self, phi: Phi, sources: None) -> Signed:
        """As `TermBlock.values`."""
        return Signed.positive(
            log_mean_phi(phi.pieces, *self.ranges) - phi.log_unit + self.log_scale
        )


def _groups(term_rows: list[np.ndarray], owners: np.ndarray, bursts: int) -> list[Any]:
    """One block's `Folding.groups` in each share, from each term's row and integral there.

    A group's terms belong to one burst, and so are seen through the same layers of a beam. An index
    beyond the block's end fills a group that is short.
    """
    length = owners.shape[1]
    if all((row < 0).all() for row in term_rows):
        return [None] * len(owners)
    tables = []
    for row, owner in zip(term_rows, owners, strict=True):
        # A burst's terms share a key. Any other term has a key, and so a group, of its own.
        keys = np.where((owner >= 0) & (owner < bursts), owner, bursts + np.arange(length))
        order = np.flatnonzero(row >= 0)[np.argsort(keys[row >= 0], kind="stable")]
        member = repeated(np.unique(keys[order], return_counts=True)[1])[1] % _GROUP
        table = np.full((np.sum(member == 0), _GROUP), length)
        table[np.cumsum(member == 0) - 1, member] = order
        tables.append(table)
    count = bucket(max(map(len, tables)))
    # A group costs twice what a term alone does, and is worth it only if it saves far more.
    if 4 * count > length:
        return [np.arange(length)[:, None]] * len(owners)
    return [grown(table, (count, _GROUP), length) for table in tables]


def _with_block(
    matrix: Array,
    block: TermBlock,
    groups: Array,
    row: Array,
    factors: Array,
    lattice: Lattice,
    taps: Array,
) -> Array:
    """The matrix with each of a block's terms added to its row, times its factor."""

    def row_of(group: Array) -> Array:
        members = jnp.minimum(group, len(row) - 1)
        terms, brightnesses = rows((block.terms, block.brightnesses), members)
        own = block.replace(terms=terms, brightnesses=brightnesses)
        lines, own_factors = own.own_lines(), jnp.where(group < len(row), factors[members], 0.0)
        # Only this group's layers are tabulated, after the one that has no beam.
        own_taps = pick(taps, jnp.append(0, lines.layers[0]))
        lines = lines._replace(layers=1 + jnp.indices(lines.layers.shape)[1])

        def total(cells: Array) -> Array:
            masses = own.masses(lines, Brightness.of(lattice, cells, own_taps))
            return jnp.sum(own_factors[:, None] * masses)

        return jax.grad(total)(jnp.zeros(lattice.size))

    def add(matrix: Array, batch: Array) -> tuple[Array, None]:
        into = row.at[batch[:, 0]].get(mode="fill", fill_value=len(matrix))
        return matrix.at[into].add(jax.vmap(row_of)(batch), mode="drop"), None

    batches = -(-groups.size // _TERMS_AT_ONCE)
    groups = jnp.pad(groups, [(0, -len(groups) % batches), (0, 0)], constant_values=len(row))
    return jax.lax.scan(add, matrix, groups.reshape(batches, -1, groups.shape[1]))[0]
