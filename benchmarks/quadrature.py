"""The likelihood of Luo et al. (2018, MNRAS 481, 2320) by nested adaptive quadrature.

    f = ∫ dz V(z) p(DM_E | z) ⟨φ(log10 S + K(z) − log10 ε)⟩_ε / N
    N = ∫ dz V(z) ⟨∫ φ dlog10 L, over all L that pass the threshold⟩_ε

S is the flux in Jy, DM_E the extragalactic DM in pc cm⁻³, V the comoving volume per unit
redshift, K the step from log10 flux to log10 luminosity (erg/s), and ε the beam gain.

This is the equations written out for SciPy, with nothing tabulated or kept between calls. It
imports nothing from frbjax and has its own copy of the paper's tables, so that agreement
between the two means something.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants, integrate, optimize

H0 = 67.8e3 / (1e6 * constants.parsec)  # s⁻¹
OMEGA_M = 0.308
OMEGA_B = 0.0484
IGM_FRACTION = 0.83
MAX_SOURCE_DM = 50.0
MAX_REDSHIFT = 4.0
# Integrals run in ln z, since steep slopes put their weight nearby. This is a few parsecs.
MIN_REDSHIFT = 1e-9
HUBBLE_DISTANCE = constants.c / H0  # m
BARYON_DENSITY = 3 * H0**2 * OMEGA_B / (8 * math.pi * constants.G * constants.m_p)  # m⁻³
DM_SCALE = BARYON_DENSITY * 1e-6 * IGM_FRACTION * 7 / 8 * HUBBLE_DISTANCE / constants.parsec
LN10 = math.log(10)

# Table 1: SEFD (Jy), bandwidth (MHz), S/N threshold, polarisations.
SURVEYS = {
    "parkes-i": (41, 288, 7, 2),
    "parkes-ii": (41, 338, 10, 2),
    "arecibo": (43, 322, 7, 2),
    "gbt": (13, 200, 8, 2),
    "utmost": (130, 16, 10, 1),
    "askap": (1800, 336, 10, 2),
}
# Table 2: (a, b, c) of the two terms a exp(−((log10 DM − b) / c)²), with a in units of 10⁻³.
HOSTS = {
    "etg": ((1.963, 1.099, 0.2965), (14.28, 1.055, 0.7262)),
    "lheg": ((0.1182, 3.441, 0.4407), (0.09462, 2.906, 0.5317)),
    "ltg-ne2001": ((14.31, 1.062, 0.5202), (3.471, 0.7227, 1.151)),
    "ltg-ymw16": ((17.51, 0.759, 0.3013), (21.19, 1.042, 0.5791)),
    "alg-ne2001": ((4.899, 0.8665, 1.009), (12.56, 1.069, 0.5069)),
    "alg-ymw16": ((13.79, 0.7597, 0.3082), (19.96, 1.048, 0.6025)),
}

Function = Callable[[float], float]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One Schechter function and one variant of the paper's model.

    With `as_published`, the cut L0 applies to εL in place of L, and numerators leave out the
    redshifts at which less than 50 pc cm⁻³ remains for the host and source.
    """

    alpha: float
    log10_l_star: float
    log10_l0: float
    host: str = "alg-ymw16"
    halo: float = 0.0
    beam: bool = True
    as_published: bool = False
    tolerance: float = 1e-6  # relative, asked of each integral

    @property
    def beam_depth(self) -> float:
        """The range of log10 ε: down to half power, or none."""
        return math.log10(2) if self.beam else 0.0

    @property
    def intrinsic_cut(self) -> float:
        return -math.inf if self.as_published else self.log10_l0

    @property
    def apparent_cut(self) -> float:
        return self.log10_l0 if self.as_published else -math.inf


def pointwise(bursts: Any, setting: Setting) -> np.ndarray:
    """Return ln f for each burst, or −inf where f is zero or underflows.

    `bursts` gives the columns survey, flux (Jy), width (ms) and dm_extragalactic.
    """
    thresholds = list(map(flux_threshold, bursts["survey"], bursts["width"]))
    normalisations = {value: normalisation(value, setting) for value in set(thresholds)}
    densities = [
        numerator(float(flux), float(dm) - setting.halo, setting) / normalisations[threshold]
        for flux, dm, threshold in zip(
            bursts["flux"], bursts["dm_extragalactic"], thresholds, strict=True
        )
    ]
    with np.errstate(divide="ignore"):
        return np.log(densities)


def flux_threshold(survey: str, width: float) -> float:
    """The radiometer equation, in Jy, for a width in ms."""
    sefd, bandwidth, snr, polarisations = SURVEYS[survey.lower().replace(" ", "-")]
    return snr * sefd / math.sqrt(polarisations * bandwidth * 1e6 * width * 1e-3)


def numerator(flux: float, dm: float, setting: Setting) -> float:
    """The density of all bursts, detected or not, in log10 flux and DM_E."""

    def integrand(z: float) -> float:
        brightness = beam_averaged_density(log10_luminosity(flux, z), setting)
        return volume(z) * dm_density(dm, z, setting.host) * brightness

    source_edge = crossing(lambda z: MAX_SOURCE_DM - local_dm(dm, z))
    last = source_edge if setting.as_published else crossing(lambda z: -local_dm(dm, z))
    return redshift_integral(integrand, last, [source_edge, *cut_redshifts(flux, setting)], setting)


def normalisation(threshold: float, setting: Setting) -> float:
    """The number of bursts above a flux threshold, in the numerator's units."""

    def integrand(z: float) -> float:
        return volume(z) * number_above(log10_luminosity(threshold, z), setting)

    return redshift_integral(integrand, MAX_REDSHIFT, cut_redshifts(threshold, setting), setting)


def schechter(log10_l: float, setting: Setting) -> float:
    log_ratio = LN10 * (log10_l - setting.log10_l_star)
    return LN10 * math.exp((setting.alpha + 1) * log_ratio - math.exp(log_ratio))


def beam_averaged_density(log10_apparent: float, setting: Setting) -> float:
    """The density in log10 εL."""
    low = max(log10_apparent, setting.intrinsic_cut)
    high = log10_apparent + setting.beam_depth
    if log10_apparent < setting.apparent_cut or low > high:
        return 0.0
    if not setting.beam:
        return schechter(log10_apparent, setting)
    return quad(lambda x: schechter(x, setting), low, high, setting.tolerance) / setting.beam_depth


def number_above(log10_apparent: float, setting: Setting) -> float:
    """The integral of φ times the share of the beam in which εL passes a threshold."""
    limit = max(log10_apparent, setting.apparent_cut)
    low = max(limit, setting.intrinsic_cut)
    whole_beam = max(limit + setting.beam_depth, low)
    top = max(whole_beam, setting.log10_l_star) + 2  # exp(−L/L*) has fallen by e⁻⁹⁹ or more

    def partly_seen(x: float) -> float:
        return schechter(x, setting) * (x - limit) / setting.beam_depth

    bright = quad(lambda x: schechter(x, setting), whole_beam, top, setting.tolerance)
    return bright + quad(partly_seen, low, whole_beam, setting.tolerance)


def dm_density(dm: float, z: float, host: str) -> float:
    """p(DM_E | z): the host's density, convolved with the source's uniform one."""
    local = local_dm(dm, z)
    growth = math.sqrt(star_formation(z) / star_formation(0))
    share = host_cdf(local / growth, host) - host_cdf((local - MAX_SOURCE_DM) / growth, host)
    return (1 + z) * share / MAX_SOURCE_DM


def host_cdf(dm: float, host: str) -> float:
    """Table 2's fit, a density in DM, integrated by completing the square in log10 DM."""
    if dm <= 0:
        return 0.0
    below = total = 0.0
    for a, b, c in HOSTS[host]:
        area = a * c * math.exp(LN10 * b + (LN10 * c) ** 2 / 4)
        below += area * math.erfc((b + LN10 * c**2 / 2 - math.log10(dm)) / c) / 2
        total += area
    return below / total


def star_formation(z: float) -> float:
    return (0.017 + 0.13 * z) / (1 + (z / 3.3) ** 5.3)


def local_dm(dm: float, z: float) -> float:
    """What the IGM leaves of DM_E for the host and source, in their own frame."""
    return (dm - DM_SCALE * quad(lambda x: (1 + x) / expansion(x), 0, z, 1e-10)) * (1 + z)


def expansion(z: float) -> float:
    return math.sqrt(OMEGA_M * (1 + z) ** 3 + 1 - OMEGA_M)


def distance(z: float) -> float:
    """The comoving distance in units of c/H0."""
    return quad(lambda x: 1 / expansion(x), 0, z, 1e-10)


def volume(z: float) -> float:
    return distance(z) ** 2 / expansion(z)


def log10_luminosity(flux: float, z: float) -> float:
    """4π d_L² S × 1 GHz, in erg/s."""
    centimetres = (1 + z) * distance(z) * HUBBLE_DISTANCE * 100
    return math.log10(4 * math.pi * centimetres**2 * flux * 1e-23 * 1e9)


def cut_redshifts(flux: float, setting: Setting) -> list[float]:
    """Where a flux reaches L0 at the beam's centre and at its edge: the integrands' kinks."""
    return [
        crossing(lambda z, depth=depth: log10_luminosity(flux, z) + depth - setting.log10_l0)  # type: ignore[misc]
        for depth in {0.0, setting.beam_depth}
    ]


def crossing(function: Function) -> float:
    """The redshift at which a function turns positive, or the nearer end of the range."""
    if function(MIN_REDSHIFT) >= 0:
        return MIN_REDSHIFT
    if function(MAX_REDSHIFT) <= 0:
        return MAX_REDSHIFT
    return optimize.brentq(function, MIN_REDSHIFT, MAX_REDSHIFT)


def redshift_integral(
    integrand: Function, last: float, kinks: Iterable[float], setting: Setting
) -> float:
    points = [math.log(z) for z in kinks if MIN_REDSHIFT < z < last]
    return quad(
        lambda log_z: math.exp(log_z) * integrand(math.exp(log_z)),
        math.log(MIN_REDSHIFT),
        math.log(last),
        setting.tolerance,
        points,
    )


def quad(
    function: Function, low: float, high: float, tolerance: float, points: list[float] | None = None
) -> float:
    if high <= low:
        return 0.0
    # The integrals span hundreds of decades, so the absolute tolerance only excuses underflow.
    return integrate.quad(
        function, low, high, epsabs=1e-290, epsrel=tolerance, limit=200, points=points or None
    )[0]
