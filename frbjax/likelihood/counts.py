"""The counts that surveys should expect, with no catalogue."""

from collections.abc import Sequence

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.measurement import measure
from frbjax.factors.surveys import complete_model, survey_order
from frbjax.likelihood import totals
from frbjax.likelihood.kernels import build_kernels
from frbjax.likelihood.plan import make_plan
from frbjax.numerics.batching import map_points
from frbjax.parts import Model
from frbjax.parts.parameters import with_parameters
from frbjax.validation.refusals import check_surveys


def expected_counts(
    model: Model, points: Sequence[dict[str, float]], dm_galactic: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Λ of each survey that has an exposure, at each point of a model's free parameters.

    `dm_galactic` is each survey's usual Galactic DM. At least one survey must have an exposure.
    """
    empty = Catalogue({"dm_extragalactic": []})
    model = complete_model(empty, model)
    check_surveys(empty, model, measure(empty, model))
    plan = make_plan(empty, model)
    plan = plan if dm_galactic is None else plan.replace(dm_galactic=dm_galactic)

    def at(point: dict[str, float]) -> jax.Array:
        fixed = with_parameters(model, point)
        return totals.expected_counts(build_kernels(fixed, plan), fixed.luminosity, fixed.repeaters)[0]

    order = survey_order(model)
    names = [order[i] for i in plan.counted]
    return dict(zip(names, np.asarray(map_points(at, points)).T, strict=True))
