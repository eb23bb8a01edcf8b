"""The counts that surveys should expect, with no catalogue."""

from collections.abc import Sequence

import jax
import numpy as np

from frbjax.catalogue.catalogue import Catalogue
from frbjax.factors.measurement import measure
from frbjax.factors.surveys import complete_model, survey_order
from frbjax.likelihood.layout import counted_surveys
from frbjax.likelihood.prepared import PreparedSum
from frbjax.numerics.batching import map_points
from frbjax.parts import Model
from frbjax.parts.base import without_idle_effects
from frbjax.parts.parameters import parameters, with_parameters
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
    prepared = PreparedSum.of(empty, model, is_generous=False, dm_galactic=dm_galactic)
    trimmed = prepared.trimmed(model)
    known = parameters(trimmed)

    def at(point: dict[str, float]) -> jax.Array:
        values = {name: value for name, value in point.items() if name in known}
        fixed = without_idle_effects(with_parameters(trimmed, values))
        return _counts(prepared, fixed, np.array(longer, float))

    order = survey_order(model)
    names = [order[i] for i in counted_surveys(model)]
    counts, repeaters = np.asarray(map_points(at, points)).transpose(2, 3, 0, 1)
    return dict(zip(names, counts, strict=True)), dict(zip(names, repeaters, strict=True))


@jax.jit
def _counts(prepared: PreparedSum, model: Model, longer: jax.Array) -> jax.Array:
    return jax.vmap(lambda factor: prepared.expected_counts(model, model.luminosity, factor))(
        longer
    )
