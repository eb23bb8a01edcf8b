"""The parts of a population model: immutable pytrees whose leaves are their parameters."""

from frbjax.parts.beam import GaussianBeam, NoBeam, TableBeam
from frbjax.parts.cosmology import Cosmology
from frbjax.parts.cuts import Cuts
from frbjax.parts.fields import parameter
from frbjax.parts.host import Host
from frbjax.parts.igm import IGM, MeanIGM
from frbjax.parts.lognormal_hosts import DoubleGaussianHost, LogNormalHost
from frbjax.parts.lognormal_igm import LogNormalIGM
from frbjax.parts.luminosity import (
    Binned,
    BrokenPowerLaw,
    LogNormal,
    LuminosityFunction,
    Piece,
    PowerLaw,
    Schechter,
)
from frbjax.parts.macquart import MacquartIGM
from frbjax.parts.model import Model
from frbjax.parts.redshift import Redshift
from frbjax.parts.repeaters import PowerLawRepeaters, Repeaters
from frbjax.parts.response import Response
from frbjax.parts.scattering import LogNormalScattering
from frbjax.parts.source_and_galaxy import Galaxy, Source
from frbjax.parts.survey import Survey
from frbjax.parts.width import LogNormalWidth, ObservedWidth

__all__ = [
    "IGM",
    "Binned",
    "BrokenPowerLaw",
    "Cosmology",
    "Cuts",
    "DoubleGaussianHost",
    "Galaxy",
    "GaussianBeam",
    "Host",
    "LogNormal",
    "LogNormalHost",
    "LogNormalIGM",
    "LogNormalScattering",
    "LogNormalWidth",
    "LuminosityFunction",
    "MacquartIGM",
    "MeanIGM",
    "Model",
    "NoBeam",
    "ObservedWidth",
    "Piece",
    "PowerLaw",
    "PowerLawRepeaters",
    "Redshift",
    "Repeaters",
    "Response",
    "Schechter",
    "Source",
    "Survey",
    "TableBeam",
    "parameter",
]
