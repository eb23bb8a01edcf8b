"""The largest error in one burst's ln f, against the resolution."""

from typing import Any

import numpy as np

import frbjax
from benchmarks import general_model, likelihood, quadrature
from frbjax.parts.parameters import with_parameters

_FACTORS = (0.25, 0.5, 1.0, 2.0)
_FINEST = 4.0


def run() -> dict[str, Any]:
    """The paper's model against SciPy, and the general one against its own finest resolution."""
    bursts, paper = frbjax.luo2018(), frbjax.Model(luminosity=frbjax.Schechter(**likelihood.POINT))
    mock, model = general_model.eight_parameter_case(100)
    general = with_parameters(model, general_model.TRUTH)
    cases = {
        "paper": (
            bursts,
            paper,
            quadrature.pointwise(bursts, quadrature.Setting(**likelihood.POINT)),
        ),
        "general": (mock, general, _pointwise(mock, general, _FINEST)),
    }
    errors = {
        name: [abs(_pointwise(*case, factor) - exact).max() for factor in _FACTORS]
        for name, (*case, exact) in cases.items()
    }
    return {"factors": _FACTORS, "largest_error": errors}


def _pointwise(bursts: frbjax.Catalogue, model: frbjax.Model, factor: float) -> np.ndarray:
    return np.asarray(
        frbjax.Likelihood(bursts, model, resolution=factor).pointwise(model.luminosity)
    )
