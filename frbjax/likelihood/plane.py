"""The bursts that a survey finds, over redshift and DM: the terms of its N, kept apart."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.forward import OneSurvey
from frbjax.likelihood import one_burst
from frbjax.likelihood.brightness import Lattice
from frbjax.likelihood.sight_lines import Redshifts
from frbjax.likelihood.terms import NO_THRESHOLD, DMKind, SightLines, Terms
from frbjax.numerics.arrays import rows

# Enough for a figure's contours.
_DM_NODES, _WIDTHS = 64, 10


def detections(survey: OneSurvey, z: np.ndarray, dm: np.ndarray) -> Array:
    """V(z) p(DM_E | z) B_found(z, DM), as [z, DM_E]. In a drift scan it counts sources."""
    selection = survey.selection
    threshold, depth = np.ravel(selection.telescope.log10_threshold), selection.beam.greatest_depth
    lattice = Lattice.of(survey.model.quantity, threshold, float(np.ceil(depth)), one_burst.CELL)
    return _detections(survey, z, dm, lattice)


@jax.jit(static_argnames="lattice")
def _detections(survey: OneSurvey, z: Array, dms: Array, lattice: Lattice) -> Array:
    forward, model, one = survey.forward(), survey.model, np.zeros(1, int)
    phi, widths = (
        one_burst.phi_of(forward, model, lattice),
        _WIDTHS if forward.selection.observable.varies_in_width else 1,
    )
    line = rows(SightLines.of(one, kind=DMKind.SEARCHED), 0)
    terms = Terms.of(one, log10_brightness=NO_THRESHOLD, by_survey=True, is_limit=True, repeats=0)

    def at(dm: Array) -> Array:
        total = dm + forward.selection.telescope.foreground
        density = jnp.exp(forward.dispersion.log_density(dm[None], z, _DM_NODES))
        redshifts = Redshifts(z, density * forward.selection.share_found(total), phi.log_unit)
        counts_sources = model.repeaters is not None
        block = one_burst.term_block(
            forward, line._replace(total=total), terms, redshifts, widths, counts_sources
        )
        log_factor = block.lines.log_scale[:, None]
        log_factor += one_burst.log_sources_per_burst(block, model, phi, 1.0)
        return jnp.maximum(block.masses(block.own_lines(), phi.table) * jnp.exp(log_factor), 0)[0]

    return jax.vmap(at, out_axes=1)(dms)
