"""The whole population model."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from frbjax.errors import InputError
from frbjax.numerics.special import exp10
from frbjax.parts.base import Part, Range, Value, nominal, parameter, static
from frbjax.parts.beam import Beam, GaussianBeam
from frbjax.parts.cosmology import PARSEC, Cosmology
from frbjax.parts.dispersion import Galaxy, LocalDM, Source
from frbjax.parts.host import DoubleGaussianHost, Host
from frbjax.parts.igm import IGM, MeanIGM
from frbjax.parts.luminosity import LuminosityFunction, Schechter
from frbjax.parts.priors import is_prior
from frbjax.parts.redshift import Redshift
from frbjax.parts.survey import Survey
from frbjax.parts.width import ObservedWidth, Width

# log10 of 4π Gpc² · 1 GHz · 1 Jy, in erg/s.
_LOG10_LUMINOSITY_UNIT = math.log10(4 * math.pi * (1e9 * PARSEC) ** 2 * 1e9 * 1e-23)
_MODEL_WIDTHS = 'Add [width] with kind = "lognormal", log10_median and sigma.'

PART_TYPES: dict[str, type[Part]] = {
    "cosmology": Cosmology,
    "luminosity": LuminosityFunction,
    "redshift": Redshift,
    "igm": IGM,
    "host": Host,
    "source": Source,
    "galaxy": Galaxy,
    "beam": Beam,
    "width": Width,
}


class Model(Part):
    """A population of bursts and the way that it is observed. The default is Luo et al. (2018).

    Any parameter of any part can be a number, which fixes it, or a NumPyro distribution, which is
    its prior in `fit`.

    Attributes:
        observable: The measure of brightness that is fitted: "flux", "fluence" or "snr".
        spectral_index: β, of the bursts' spectra.
        rate_spectral_index: The rate goes as this power of the emitted frequency.
        reference_frequency: In MHz: where luminosities and the rate are quoted.
        use_redshifts: By default, only if the IGM has scatter.
        as_published: Use the conventions behind the paper's numbers: L0 cuts the apparent
            luminosity, and redshifts that leave less local DM than `source.max_dm` are skipped.
        host: A host model, or the name of one of the paper's six.
        surveys: Surveys by name. They add to the catalogue's own, or amend them.
    """

    observable: str = static(default="flux", choices=("flux", "fluence", "snr"))
    spectral_index: Value = parameter(default=-1.0)
    rate_spectral_index: Value = parameter(default=0.0)
    reference_frequency: float | None = static(within=Range(10))
    use_redshifts: bool | None = static()
    as_published: bool = static(default=False)
    cosmology: Cosmology = Cosmology()
    luminosity: LuminosityFunction = Schechter()
    redshift: Redshift = Redshift()
    igm: IGM = MeanIGM()
    host: Any = DoubleGaussianHost()
    source: Source = Source()
    galaxy: Galaxy = Galaxy()
    beam: Beam = GaussianBeam()
    width: Any = ObservedWidth()
    surveys: dict[str, Survey] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.host, str):
            self._set("host", DoubleGaussianHost.named(self.host))
        self._set("surveys", dict(self.surveys))
        expected = [(name, getattr(self, name), kind) for name, kind in PART_TYPES.items()]
        expected += [(f"surveys['{name}']", part, Survey) for name, part in self.surveys.items()]
        for name, part, kind in expected:
            if not isinstance(part, kind):
                raise InputError(f"{name} must be a {kind.__name__} of frbjax.parts, not {part!r}.")
        energy = self.observable != "flux"
        self._set("luminosity", self.luminosity.with_default_priors(energy=energy))
        self._check_sense()

    def _check_sense(self) -> None:
        if self.observable == "snr" and not self.width.modelled:
            raise InputError(f"The snr observable needs modelled widths. {_MODEL_WIDTHS}")
        if self.luminosity.log10_rate is not None and not self.width.modelled:
            raise InputError(f"log10_rate needs modelled widths. {_MODEL_WIDTHS}")
        if _differs(self.rate_spectral_index, 0) and self.reference_frequency is None:
            raise InputError("rate_spectral_index needs a reference_frequency. Give one, in MHz.")
        if not self.as_published:
            return
        beyond = {
            "observable": self.observable != "flux",
            "spectral_index": _differs(self.spectral_index, -1),
            "reference_frequency": self.reference_frequency is not None,
            "use_redshifts": bool(self.use_redshifts),
            "luminosity": not isinstance(self.luminosity, Schechter),
            "redshift": self.redshift.time_dilation or _differs(self.redshift.sfr_index, 0),
            "igm": self.igm.scatters,
            "host": not isinstance(self.host, DoubleGaussianHost),
            "width": self.width.modelled,
            "surveys' beam": any(each.beam is not None for each in self.surveys.values()),
        }
        if changed := [name for name, differs in beyond.items() if differs]:
            raise InputError(
                f"as_published is defined only for the paper's model, and this one has another "
                f"{', '.join(changed)}. Leave as_published out."
            )

    @property
    def uses_redshifts(self) -> bool:
        """Whether a burst's redshift is data."""
        return self.igm.scatters if self.use_redshifts is None else self.use_redshifts

    @property
    def local_dm(self) -> LocalDM:
        """The host's and the source's DM together."""
        return LocalDM(host=self.host, source=self.source)

    def beam_of(self, survey: Survey) -> Beam:
        """A survey's own beam, or else the model's."""
        return self.beam if survey.beam is None else survey.beam

    def log10_dimming(self, z: Array, observable: str | None = None) -> Array:
        """K(z): log10 of L (erg/s) over flux (Jy), or of E (erg) over fluence (Jy ms)."""
        k, unit = (1, 0) if (observable or self.observable) == "flux" else (2, -3)
        distance = 2 * jnp.log10(self.cosmology.comoving_distance(z))
        stretch = (2 - k - self.spectral_index) * jnp.log10(1 + z)
        return _LOG10_LUMINOSITY_UNIT + unit + distance + stretch

    def log10_width_factor(self, log10_width: Value, smeared: Value = 0.0) -> Value:
        """log10 of a threshold over F₁. `smeared` is added to w² for an S/N, in ms²."""
        if self.observable == "snr":
            return jnp.log10(exp10(2 * log10_width) + smeared) / 4
        return log10_width / (-2 if self.observable == "flux" else 2)

    def source_density(self, z: Array) -> Array:
        """V(z), in Gpc³ per steradian and unit redshift, at the reference frequency."""
        density = self.redshift.density(self.cosmology, z)
        if self.reference_frequency is None:
            return density
        return density * jnp.exp(self.rate_spectral_index * jnp.log(1 + z))

    def dm_density(self, dm: Array, z: Array, nodes: int = 128) -> Array:
        """p(DM_E | z), per pc cm⁻³. An IGM with scatter is convolved over `nodes` points."""
        rank = max(jnp.ndim(dm), jnp.ndim(z))
        dm, z = (jnp.array(each, float, ndmin=rank) for each in (dm, z))
        return self.igm.density(self.cosmology, self.local_dm, dm, z, nodes)


def _differs(value: Value, default: float) -> bool:
    return is_prior(value) or nominal(value, default) != default
