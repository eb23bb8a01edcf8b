"""The parts of a population model: immutable pytrees whose leaves are their parameters."""

from frbjax.parts.beam import GaussianBeam, NoBeam, TableBeam
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.dispersion import Galaxy, Source
from frbjax.parts.host import DoubleGaussianHost
from frbjax.parts.igm import MeanIGM
from frbjax.parts.luminosity import LuminosityFunction, Schechter
from frbjax.parts.model import Model
from frbjax.parts.redshift import Redshift
from frbjax.parts.survey import Survey

__all__ = [
    "Cosmology",
    "DoubleGaussianHost",
    "Galaxy",
    "GaussianBeam",
    "LuminosityFunction",
    "MeanIGM",
    "Model",
    "NoBeam",
    "Redshift",
    "Schechter",
    "Source",
    "Survey",
    "TableBeam",
]
