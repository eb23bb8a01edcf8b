"""The counts that surveys should expect, with no catalogue."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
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
from frbjax.validation.refusals import check_selections, check_surveys

_BySurvey = dict[str, np.ndarray]


def expected_counts(
    model: Model,
    points: Sequence[dict[str, float]],
    dm_galactic: np.ndarray | None = None,
    longer: Sequence[float] = (1.0,),
) -> tuple[_BySurvey, _BySurvey]:
    """Λ of each survey that has an exposure, and how many of those sources are seen to repeat.

    Each is an array of [point of the model's free parameters, factor on the hours in `longer`].
    `dm_galactic` is each survey's usual Galactic DM. At least one survey must have an exposure.
    """
    empty = Catalogue({"dm_extragalactic": []})
    model = complete_model(empty, model)
    measured = measure(empty, model)
    check_selections(empty, model, measured)
    check_surveys(empty, model, measured)
    plan = make_plan(empty, model)
    plan = plan if dm_galactic is None else plan.replace(dm_galactic=dm_galactic)

    def at(point: dict[str, float]) -> jax.Array:
        fixed = with_parameters(model, point)
        stage_2 = build_kernels(fixed, plan), fixed.luminosity, fixed.repeaters
        return totals.expected_counts(*stage_2, jnp.array(longer, float))

    order = survey_order(model)
    names = [order[i] for i in plan.counted]
    counts, repeaters = np.asarray(map_points(at, points)).transpose(2, 3, 0, 1)
    return dict(zip(names, counts, strict=True)), dict(zip(names, repeaters, strict=True))
