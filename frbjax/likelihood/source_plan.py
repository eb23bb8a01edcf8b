"""Which bursts stand for the sources of a drift scan, and the sizes of what repetition adds."""

import math
from typing import Any

import numpy as np

from frbjax.factors.measurement import Measurements
from frbjax.factors.observable import observable_of
from frbjax.factors.survey_numbers import Searches
from frbjax.factors.surveys import is_drift_scan, ordered_surveys
from frbjax.likelihood.luminosity_grid import HANDOVER_START, LatticeSizes
from frbjax.likelihood.redshift_nodes import NEAREST_Z, OwnRedshifts, SharedRedshifts
from frbjax.likelihood.resolution import Resolution
from frbjax.likelihood.uncertain_plan import Group, plan_uncertain
from frbjax.numerics.tree import Tree, static
from frbjax.parts import Model

NEAREST_SOURCE = 1e-8
"""The least redshift, 40 pc away. Nearby sources repeat most, so no Euclidean tail can serve."""

# Steps in ln z for a source that was seen once, whose h changes slowly, and for any other. The
# edges of h_n are 0.5/√n wide in ln z, so from 100 bursts on the second shrinks.
_STEP_FOR_ONE, _STEP, _STEP_AT_EDGES = 0.45, 0.06, 0.6
# No sharper edges are followed than those of a source with so many bursts.
_MOST_PLANNED = 2048
# A normalisation is linear in between so many DMs, which are then under 20% apart. Where they
# crowd, it takes more to keep that.
_DM_NODES = 32
# Every redshift has all of the widths here, and so many more.
_MORE_WIDTHS = 2


class SourceGroup(Tree):
    """Terms of one kind, whose `index` is into the plan's sources.

    Attributes:
        redshifts: The rule over all redshifts, or None for terms about a host's.
        is_certain: Whether each source has one redshift, at which h is its mean.
    """

    terms: Group
    redshifts: OwnRedshifts | SharedRedshifts | None = static()
    is_certain: bool = static()


class Census(Tree):
    """Which integrals count sources, and what h each one needs.

    Attributes:
        index: Where each source is in the catalogue.
        counts: The distinct numbers of bursts; `count_of` is where each source's is among them.
        rows: Which of the plan's normalisations are a drift scan's.
        most_bursts: So many are planned for, with `factor` times the usual nodes.
    """

    index: Any
    counts: Any
    count_of: Any
    rows: Any
    most_bursts: int = static()
    factor: float = static()


class SourcePlan(Tree):
    """The sources of a catalogue's drift scans.

    Attributes:
        redshifts: The rule of their normalisations.
        dm_crowding: The power by which a normalisation's DMs crowd at their far end; 1 for none.
        dm_steps: How many more it has, for the steps of a selection.
    """

    groups: tuple[SourceGroup, ...]
    census: Census
    redshifts: OwnRedshifts | SharedRedshifts = static()
    lattice: LatticeSizes = static()
    width_nodes: int = static()
    dm_nodes: int = static()
    dm_crowding: int = static()
    dm_steps: int = static()

    @property
    def lines(self) -> int:
        """How many DMs a normalisation has."""
        return self.dm_nodes + self.dm_steps

    @property
    def nodes(self) -> int:
        """At how many luminosities stage 2 looks, at most."""
        sizes = [
            len(x.terms.index) * (x.redshifts.counts[0] if x.redshifts else x.terms.sizes.redshifts)
            for x in self.groups
        ]
        surveys = len(self.census.rows) * self.lines * self.redshifts.counts[0]
        return self.width_nodes * (sum(sizes) + surveys)


def plan_sources(
    measured: Measurements, row_surveys: np.ndarray, model: Model, sizes: Resolution, factor: float
) -> SourcePlan | None:
    """For a catalogue's bursts, and the survey of each normalisation. None with no drift scan."""
    surveys = ordered_surveys(model)
    drifts = np.array([is_drift_scan(model, survey) for survey in surveys])
    if not drifts[row_surveys].any():
        return None
    index = np.flatnonzero(drifts[measured.survey])
    sources = measured._replace(doubts=measured.all_doubts).take(index)
    counts, count_of = np.unique(sources.n_bursts, return_inverse=True)
    # Rounded, so that similar catalogues share compiled code.
    most = 2 ** math.ceil(math.log2(min(counts.max(initial=32), _MOST_PLANNED)))
    coarse, fine = (
        sizes.burst_redshifts.reaching(NEAREST_SOURCE, step / factor)
        for step in (_STEP_FOR_ONE, min(_STEP, _STEP_AT_EDGES / math.sqrt(most)))
    )
    terms, groups = plan_uncertain(sources, model, factor), []
    for group in terms.rows:
        is_plain = (group.bursts.n_bursts == 1) & (group.bursts.doubts.redshift_error == 0)
        for chosen, rule in ((is_plain, coarse), (~is_plain, fine)):
            if chosen.any():
                some = group.replace(index=group.index[chosen], bursts=group.bursts.take(chosen))
                groups.append(SourceGroup(terms=some, redshifts=rule, is_certain=False))
    for group in (*terms.windows, *terms.points, *terms.exact):
        is_certain = group.sizes.redshifts == 1 and (group.bursts.doubts.right_host == 1).all()
        groups.append(SourceGroup(terms=group, redshifts=None, is_certain=bool(is_certain)))
    by_widths = any(observable_of(model).by_widths(surveys[i]) for i in np.flatnonzero(drifts))
    nearer = 2 * math.log10(NEAREST_Z / NEAREST_SOURCE) + 2 * HANDOVER_START
    depth = sizes.lattice.beam_cells * sizes.lattice.cell
    extent = sizes.lattice.cells * sizes.lattice.cell - 2 * depth + nearer
    searches = Searches.of(surveys)
    # The widest burst that is found shrinks as the root of the DM that is left, and λ with it.
    crowding = 1 if searches.missed_beyond is None else 2
    # With no scatter, an edge in DM is as sharp in redshift.
    has_edges = not model.igm.scatters and any(
        x is not None for x in (searches.steps, searches.min_dm)
    )
    return SourcePlan(
        groups=tuple(groups),
        census=Census(
            index=index,
            counts=counts,
            count_of=count_of,
            rows=np.flatnonzero(drifts[row_surveys]),
            most_bursts=most,
            factor=factor,
        ),
        redshifts=fine if has_edges else coarse,
        lattice=LatticeSizes.of(sizes.finest_cell, extent, depth, widening=0.0),
        width_nodes=sizes.width_nodes + _MORE_WIDTHS if by_widths else 1,
        dm_nodes=math.ceil(factor * crowding * _DM_NODES),
        dm_crowding=crowding,
        dm_steps=0 if searches.steps is None else searches.steps.shape[1],
    )
