"""The whole population model."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from frbjax.errors import InputError
from frbjax.parts.base import Part, static
from frbjax.parts.beam import Beam, GaussianBeam
from frbjax.parts.cosmology import PARSEC, Cosmology
from frbjax.parts.dispersion import Galaxy, LocalDM, Source
from frbjax.parts.host import DoubleGaussianHost, Host
from frbjax.parts.igm import MeanIGM
from frbjax.parts.luminosity import LuminosityFunction, Schechter
from frbjax.parts.redshift import Redshift
from frbjax.parts.survey import Survey

# log10 of 4π Gpc² · 1 GHz · 1 Jy, in erg/s.
_LOG10_LUMINOSITY_UNIT = math.log10(4 * math.pi * (1e9 * PARSEC) ** 2 * 1e9 * 1e-23)

PART_TYPES: dict[str, type[Part]] = {
    "cosmology": Cosmology,
    "luminosity": LuminosityFunction,
    "redshift": Redshift,
    "igm": MeanIGM,
    "host": Host,
    "source": Source,
    "galaxy": Galaxy,
    "beam": Beam,
}


class Model(Part):
    """A population of bursts and the way that it is observed. The default is Luo et al. (2018).

    Any parameter of any part can be a number, which fixes it, or a NumPyro distribution, which is
    its prior in `fit`.

    Attributes:
        host: A host model, or the name of one of the paper's six.
        surveys: Surveys by name. They add to the catalogue's own, or amend them.
        observable: The measure of brightness that is fitted.
        as_published: Use the conventions behind the paper's numbers: L0 cuts the apparent
            luminosity, and redshifts that leave less local DM than `source.max_dm` are skipped.
    """

    observable: str = static(default="flux", choices=("flux",))
    as_published: bool = static(default=False)
    cosmology: Cosmology = Cosmology()
    luminosity: LuminosityFunction = Schechter()
    redshift: Redshift = Redshift()
    igm: MeanIGM = MeanIGM()
    host: Any = DoubleGaussianHost()
    source: Source = Source()
    galaxy: Galaxy = Galaxy()
    beam: Beam = GaussianBeam()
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
        self._set("luminosity", self.luminosity.with_default_priors())

    @property
    def local_dm(self) -> LocalDM:
        """The host's and the source's DM together."""
        return LocalDM(host=self.host, source=self.source)

    def log10_dimming(self, z: Array, observable: str | None = None) -> Array:
        """K(z): log10 of L (erg/s) over flux (Jy), or of E (erg) over fluence (Jy ms)."""
        distance = (1 + z) * self.cosmology.comoving_distance(z)
        dimming = _LOG10_LUMINOSITY_UNIT + 2 * jnp.log10(distance)
        if (observable or self.observable) == "flux":
            return dimming
        return dimming - 3 - jnp.log10(1 + z)

    def source_density(self, z: Array) -> Array:
        """V(z), in Gpc³ per steradian and unit redshift."""
        return self.redshift.density(self.cosmology, z)

    def dm_density(self, dm: Array, z: Array) -> Array:
        """p(DM_E | z), per pc cm⁻³."""
        return self.igm.density(self.cosmology, self.local_dm, dm, z)
