"""Bursts that sit on an edge of the scatter or of the luminosity function."""

from pathlib import Path

import jax
import numpy as np
import pytest

import frbjax
from frbjax import parts
from frbjax.parts.parameters import with_parameters
from tests import direct

MODELS = Path(__file__).parent / "data" / "models"


@pytest.mark.slow
@pytest.mark.parametrize("feedback", [0.05, 0.08, 0.3])
def test_a_thin_host_leaves_the_scatter_resolved(feedback):
    """The DMs run past the mean at the last redshift, which then cuts the ridge."""
    thin = {"igm.feedback": feedback, "host.log10_median": 1.2, "host.sigma": 0.15}
    model = with_parameters(frbjax.read_model(MODELS / "snr.toml"), thin)
    columns = {"dm": np.geomspace(160, 4900, 120), "dm_galactic": 50, "snr": 13, "survey": "deep"}
    usual, fine = (
        frbjax.Likelihood(frbjax.Catalogue(columns), model, resolution=x).pointwise(
            model.luminosity
        )
        for x in (1, 3)
    )
    np.testing.assert_allclose(usual, fine, atol=0.005)


@pytest.mark.parametrize(
    "beam",
    [pytest.param(parts.GaussianBeam(min_gain=0.1), marks=pytest.mark.slow), parts.NoBeam()],
    ids=["gaussian", "none"],
)
def test_a_localised_burst_that_only_narrow_widths_keep_under_the_greatest_energy(beam):
    """These bursts differ in S/N alone, so their ratios are integrals over width and gain."""
    model = frbjax.Model(
        observable="snr",
        use_redshifts=True,
        beam=beam,
        width=parts.LogNormalWidth(log10_median=0.3, sigma=0.45),
        surveys={"one": parts.Survey(fluence_threshold=1, snr_threshold=10)},
    )
    snr = 10 * np.geomspace(1, 20, 12)
    bursts = frbjax.Catalogue(
        {"dm_extragalactic": 520, "redshift": 0.5, "snr": snr, "survey": "one"}
    )
    deviate = np.linspace(-7, 7, 14_001)
    log10_width = 0.3 + np.log10(1.5) + 0.45 * deviate
    dimming = float(direct.volume_and_dimming(model, 0.5)[1])
    centre = dimming + np.log10(snr / 10)[:, None] + log10_width / 2

    def expected(top):
        # φ ∝ 10^(−x/2), integrated over the beam's losses up to the edge.
        reach = np.clip(top - centre, 0, beam.depth)
        seen = (
            1 - 10 ** (-reach / 2) if beam.depth else np.clip((top - centre) / 2.25e-4 + 0.5, 0, 1)
        )
        logs = np.log((10 ** (-centre / 2) * seen) @ np.exp(-(deviate**2) / 2))
        return logs - logs[0]

    likelihood = frbjax.Likelihood(bursts, model)

    def found(top):
        logs = likelihood.pointwise(parts.PowerLaw(alpha=-1.5, log10_l_max=top, log10_l0=36))
        return logs - logs[0]

    # The brightest burst needs one of the narrowest twentieth of the widths.
    top = centre[-1, np.searchsorted(deviate, -1.64)]
    values, slopes = jax.jvp(found, (top,), (1.0,))
    np.testing.assert_allclose(values, expected(top), atol=0.01)
    differences = (expected(top + 0.005) - expected(top - 0.005)) / 0.01
    np.testing.assert_allclose(slopes, differences, rtol=0.2, atol=0.05)
