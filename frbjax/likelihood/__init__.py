"""The likelihood, in two stages.

Stage 1 (`response`) folds everything but the luminosity function into kernels on a lattice in
log10 L. Stage 2 (`contraction`) multiplies them by the luminosity function.
"""

from frbjax.likelihood.likelihood import Likelihood
from frbjax.likelihood.preparation import prepare
from frbjax.likelihood.sample import complete_model

__all__ = ["Likelihood", "complete_model", "prepare"]
