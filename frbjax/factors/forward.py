"""The three factors that hold parameters, together."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbjax.factors.convention import Convention, convention_of
from frbjax.factors.dispersion import Dispersion, dispersion_of
from frbjax.factors.doubts import DEFAULT_GALACTIC_DM
from frbjax.factors.population import Population
from frbjax.factors.selection import Selection
from frbjax.factors.surveys import is_drift_scan
from frbjax.numerics.special import floored_log
from frbjax.parts import Galaxy, GaussianBeam, Model, Survey
from frbjax.parts.base import without_idle_effects
from frbjax.parts.fields import Value


class ForwardModel(NamedTuple):
    """A model with a value for every parameter, seen through some surveys.

    It holds tables, so build it once, inside compiled code.
    """

    population: Population
    dispersion: Dispersion
    selection: Selection
    convention: Convention

    @classmethod
    def of(cls, model: Model, selection: Selection) -> "ForwardModel":
        selection = selection._replace(observable=selection.observable.tabulated())
        return cls(Population.of(model), dispersion_of(model), selection, convention_of(model))

    def through(self, survey: Any) -> "ForwardModel":
        """The same through one of its surveys."""
        return self._replace(selection=self.selection.take(survey))

    def log10_least_luminosity(self, deviate: Value, z: Array, smeared: Value) -> Array:
        """The log10 X that is just found at the beam's centre, for a deviate of the width."""
        widening = self.selection.log10_widening(deviate, z, smeared)
        return self.selection.log10_survey_threshold + widening + self.population.log10_dimming(z)

    def log_days_searched(self, z: Array, total_dm: Array) -> Array:
        """ln(T g) in a drift scan, with the share of the widths that it searches."""
        share = self.selection.share_searched(z, self.selection.smeared(total_dm))
        days = self.selection.telescope.log_days + floored_log(jnp.asarray(share))
        return days + self.population.log_rate_factor(z)


class OneSurvey(NamedTuple):
    """A model with every value and one survey, in the form to pass to compiled code.

    The survey is plain arrays here, so all that have the same kind of beam share one compilation.
    The model has `repeaters` only if the survey is a drift scan.
    """

    model: Model
    selection: Selection

    @classmethod
    def of(
        cls, model: Model, survey: Survey, dm_galactic: Value = DEFAULT_GALACTIC_DM
    ) -> "OneSurvey":
        selection = jax.tree.map(
            lambda x: np.asarray(x, float), Selection.of(model, survey, dm_galactic)
        )
        galaxy = model.galaxy if model.galaxy.scatters else Galaxy(halo=model.galaxy.halo)
        model = model.replace(
            surveys={},
            beam=GaussianBeam(),
            galaxy=galaxy,
            repeaters=model.repeaters if is_drift_scan(model, survey) else None,
            as_published=False,
            started_from=None,
        )
        return cls(without_idle_effects(model), selection)

    def at_threshold(self, log10_threshold: float) -> "OneSurvey":
        """The same with another log10 F₁."""
        telescope = self.selection.telescope._replace(log10_threshold=np.asarray(log10_threshold))
        return self._replace(selection=self.selection._replace(telescope=telescope))

    def forward(self) -> ForwardModel:
        """Its forward model, without the paper's conventions, which are no probability density."""
        return ForwardModel.of(self.model, self.selection)
