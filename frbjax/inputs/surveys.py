"""The surveys that are known by name."""

from types import MappingProxyType

from frbjax.parts import Survey


def _radiometer(sefd: float, bandwidth: float, snr: float, polarisations: int) -> Survey:
    return Survey(sefd=sefd, bandwidth=bandwidth, snr_threshold=snr, polarisations=polarisations)


# Luo et al. (2018), Table 1.
KNOWN_SURVEYS = MappingProxyType(
    {
        "Parkes I": _radiometer(41, 288, 7, 2),
        "Parkes II": _radiometer(41, 338, 10, 2),
        "Arecibo": _radiometer(43, 322, 7, 2),
        "GBT": _radiometer(13, 200, 8, 2),
        "UTMOST": _radiometer(130, 16, 10, 1),
        "ASKAP": _radiometer(1800, 336, 10, 2),
    }
)
