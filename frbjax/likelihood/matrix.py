"""The matrix product: the sum over redshift, width and beam, done once for any φ.

A term is linear in φ, so it is one row of a matrix times φ's cells. That row is the term's gradient
in the cells, which JAX takes from the sum itself. Nothing of the integral is written here.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from frbjax.likelihood.brightness import Brightness, Lattice
from frbjax.likelihood.integral import Integrand, Lines, Phi, TermBlock
from frbjax.numerics.arrays import pick
from frbjax.numerics.batching import map_in_batches
from frbjax.numerics.lattice import HIGHEST
from frbjax.numerics.special import safe_log
from frbjax.numerics.tree import Tree

# So many rows at a time take some tens of MB to make.
_ROWS_AT_ONCE = 256


class Matrix(Tree):
    """A `TermBlock` of sight lines as [term, cell], with each row's scale and its highest L0."""

    rows: Array
    log_scale: Array
    ceilings: Array

    @classmethod
    def of(cls, block: TermBlock, lattice: Lattice, taps: Array) -> "Matrix":
        def row(term: Any) -> Array:
            one = block.replace(terms=term[0], brightnesses=term[1])
            lines: Lines = one.own_lines()
            # Only this term's own layers are tabulated, after the one that has no beam.
            own_taps = pick(taps, jnp.append(0, lines.layers[0]))
            lines = lines._replace(layers=1 + jnp.arange(lines.layers.shape[1])[None])

            def total(cells: Array) -> Array:
                return jnp.sum(one.masses(lines, Brightness.of(lattice, cells, own_taps)))

            return jax.grad(total)(jnp.zeros(lattice.size))

        each = jax.tree.map(lambda column: column[:, None], (block.terms, block.brightnesses))
        return cls(
            rows=map_in_batches(row, each, _ROWS_AT_ONCE),
            log_scale=pick(block.lines.log_scale, block.terms.line),
            ceilings=block.ceilings(lattice),
        )

    def log_terms(self, phi: Phi, sources: None) -> Array:
        """As `TermBlock.log_terms`."""
        logs = safe_log(jnp.matmul(self.rows, phi.cells, precision=HIGHEST))
        return jnp.where(
            phi.log10_l0 < self.ceilings, logs + self.log_scale + phi.log_unit, -jnp.inf
        )


def folded(integrand: Integrand) -> Integrand:
    """The integrand with its sight lines as a matrix. h is not linear in φ, so it must have none."""
    first, *others = integrand.blocks
    return integrand.replace(
        blocks=(Matrix.of(first, integrand.plan.lattice, integrand.taps), *others)
    )
