"""p(DM | z), found once for a fit in which stage 1 runs for every point but leaves that alone."""

import functools

import jax
from jax import Array

from frbjax.factors.foreground import ForegroundRule
from frbjax.factors.forward import OneSurvey
from frbjax.factors.measurement import Measurements
from frbjax.likelihood.plan import Plan
from frbjax.likelihood.redshift_nodes import SharedRedshifts
from frbjax.numerics import meanwhile
from frbjax.numerics.batching import map_in_batches
from frbjax.parts import Model, Survey
from frbjax.parts.fields import is_known
from frbjax.parts.model import only_dispersion
from frbjax.parts.parameters import parameters


def with_fixed_dispersion(plan: Plan, model: Model) -> Plan:
    """The plan, with that at the knots of its plain rows and its sources, if no prior bears on it.

    Without scatter it costs too little to keep.
    """
    bare = only_dispersion(model)
    is_fixed = all(map(is_known, parameters(bare).values()))
    if plan.blocks or plan.mesh or not (model.igm.scatters and is_fixed):
        return plan
    with jax.ensure_compile_time_eval():
        survey = OneSurvey.of(bare, Survey())
    return meanwhile.call(_densities, survey, plan)


@jax.jit
def _densities(survey: OneSurvey, plan: Plan) -> Plan:
    forward = survey.forward()
    z_max = forward.dispersion.max_redshift

    def at(z: Array, rule: ForegroundRule | None, burst: Measurements) -> Measurements:
        dm, nodes = forward.extragalactic_dm(burst)[None], plan.resolution.dm_nodes
        density = forward.dispersion.observed(dm, z, nodes, burst.disc, rule)
        return burst._replace(dm_density=density)

    def known(bursts: Measurements, z: Array, rule: ForegroundRule | None = None) -> Measurements:
        at_once = max(plan.rows_at_once // (rule.nodes if rule else 1), 1)
        return map_in_batches(functools.partial(at, z, rule), bursts, 2 * at_once)

    knots = plan.resolution.burst_redshifts.nodes(z_max, z_max).knots
    rows, count = known(plan.with_rows, knots), len(plan.unlocalised.dm)
    plan = plan.replace(unlocalised=rows.take(slice(count)))
    if plan.tables is not None:
        plan = plan.replace(tables=plan.tables.replace(anchors=rows.take(slice(count, None))))
    if plan.sources is None:
        return plan
    groups = []
    for group in plan.sources.groups:
        terms = group.terms
        if isinstance(group.redshifts, SharedRedshifts):
            z = group.redshifts.nodes(z_max, z_max).z
            terms = terms.replace(bursts=known(terms.bursts, z, terms.sizes.foreground))
        groups.append(group.replace(terms=terms))
    return plan.replace(sources=plan.sources.replace(groups=tuple(groups)))
