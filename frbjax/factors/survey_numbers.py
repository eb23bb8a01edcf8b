"""Surveys as columns of numbers, so that compiled code is no longer for thousands than for one."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from frbjax.parts import Model, Survey
from frbjax.parts.base import Part
from frbjax.parts.fields import Value, is_known
from frbjax.parts.priors import is_prior

# A survey that sets no limit on DM has one beyond every integral's end.
_NO_DM_LIMIT = 1e7
# The same of the width, in ms.
_NO_WIDTH_LIMIT = 1e9


class SurveyNumbers(NamedTuple):
    """One entry for each survey, with a harmless value where it gives none.

    Attributes:
        own_area: The sky in deg² that its own beam covers, where `has_beam` is set.
        own_spread: That beam's `spread`.
    """

    threshold: Any
    least_snr: Any
    frequency: Any
    channel_width: Any
    sampling_time: Any
    max_dm: Any
    hours: Any
    sky_area: Any
    field_of_view: Any
    own_area: Any
    own_spread: Any
    has_beam: Any
    dm_galactic: Any
    has_dm_galactic: Any

    @classmethod
    def of(cls, model: Model, surveys: Sequence[Survey]) -> "SurveyNumbers":
        """Of surveys with a value, which may be traced, for every parameter."""
        areas = (x.own_beam and x.own_beam.solid_angle(x.field_of_view) for x in surveys)
        return cls(
            threshold=_column((x.threshold if x.has_threshold else None for x in surveys), 1.0),
            least_snr=_column((x.least_snr for x in surveys), 1.0),
            frequency=_column((x.frequency for x in surveys), model.reference_frequency or 1e3),
            channel_width=_column((x.channel_width for x in surveys), 0.0),
            sampling_time=_column((x.sampling_time for x in surveys), 0.0),
            max_dm=_column((x.max_dm for x in surveys), _NO_DM_LIMIT),
            hours=_column((x.hours for x in surveys), 1.0),
            sky_area=_column((x.sky_area for x in surveys), 1.0),
            field_of_view=_column((x.field_of_view for x in surveys), 1.0),
            own_area=_column(areas, 1.0),
            own_spread=_column((x.own_beam and x.own_beam.spread for x in surveys), 0.0),
            has_beam=np.array([x.own_beam is not None for x in surveys]),
            dm_galactic=_column((x.dm_galactic for x in surveys), 0.0),
            has_dm_galactic=np.array([x.dm_galactic is not None for x in surveys]),
        )

    @classmethod
    def of_fixed(cls, model: Model, surveys: Sequence[Survey]) -> "SurveyNumbers":
        """Plain arrays, in which a survey that is not fixed is empty until `updated` fills it."""
        with jax.ensure_compile_time_eval():
            return cls.of(model, [x if is_fixed(x) else Survey() for x in surveys])

    def updated(self, indices: Sequence[int], other: "SurveyNumbers") -> "SurveyNumbers":
        """A copy with the entries of `other` at these indices."""
        at = np.array(indices)
        return jax.tree.map(lambda old, new: jnp.asarray(old).at[at].set(new), self, other)


class Searches(NamedTuple):
    """What is never a parameter, with one entry for each survey.

    Each is None if no survey has it, and then costs compiled code nothing.

    Attributes:
        completeness: Pairs of a total DM and the share of bursts found there; and `sensitivity`,
            of a DM and the factor on the S/N.
        is_measured: 1 where widths do not bear on the S/N.
        missed_beyond: The width in ms above which bursts are missed; or `diluted_beyond`.
        layers: Pairs of ln of a total DM and the row of a response that holds there, from 1.
    """

    completeness: Any
    sensitivity: Any
    is_measured: Any
    min_dm: Any
    missed_beyond: Any
    diluted_beyond: Any
    layers: Any

    @classmethod
    def of(cls, surveys: Sequence[Survey]) -> "Searches":
        widest = [(x.max_width, x.wide_bursts == "diluted") for x in surveys]
        return cls(
            completeness=_curves([x.dm_completeness for x in surveys]),
            sensitivity=_curves([x.dm_sensitivity for x in surveys]),
            is_measured=_if_any([x.is_measured for x in surveys], 0.0),
            min_dm=_if_any([x.min_dm for x in surveys], 0.0),
            missed_beyond=_if_any([not dilutes and x for x, dilutes in widest], _NO_WIDTH_LIMIT),
            diluted_beyond=_if_any([dilutes and x for x, dilutes in widest], _NO_WIDTH_LIMIT),
            layers=_curves([_layers(x) for x in surveys]),
        )


def is_fixed(part: Part) -> bool:
    """Whether every parameter of a part is a plain number."""
    return all(map(is_known, jax.tree.leaves(part, is_leaf=is_prior)))


def _curves(given: Sequence[Any]) -> np.ndarray | None:
    """As [survey, pair, 2]. A short table is carried on level, to the length of the longest."""
    if not any(given):
        return None
    tables = [list(pairs or [(0.0, 1.0)]) for pairs in given]
    length = max(2, *map(len, tables))
    for table in tables:
        while len(table) < length:
            table.append((table[-1][0] + 1, table[-1][1]))
    return np.array(tables, float)


def _layers(survey: Survey) -> list[tuple[float, float]]:
    dms = survey.own_beam.layer_dms if survey.own_beam else ()
    return [(np.log(dm), row) for row, dm in enumerate(dms, 1)]


def _if_any(values: Sequence[Value], default: float) -> np.ndarray | None:
    return _column((x or None for x in values), default) if any(values) else None


def _column(values: Iterable[Value], default: float) -> Any:
    filled = [default if value is None else value for value in values]
    traced = any(isinstance(value, jax.core.Tracer) for value in filled)
    return jnp.array(filled, float) if traced else np.array(filled, float)
