"""How often the sources of CHIME's Catalog 1 burst, fitted together with their population.

    python examples/repeaters.py SURVEY_FOLDER BEAM_FOLDER [OUTPUT_FOLDER]

The folders are zdm/data/Surveys and zdm/data/BeamData of https://github.com/FRBs/zdm.
"""

import sys
from pathlib import Path

import numpy as np
from numpyro.distributions import Uniform

import frbjax
from frbjax import parts
from frbjax.studies.forecast import expected_repeaters

start = frbjax.read_model("james2022")
model = start.replace(
    luminosity=start.luminosity.replace(
        alpha=Uniform(-2.8, -1.2), log10_l_star=Uniform(40.5, 43), log10_rate=Uniform(0, 5)
    ),
    redshift=start.redshift.replace(sfr_index=Uniform(-1, 4)),
    repeaters=parts.PowerLawRepeaters(
        index=Uniform(-3, -1), log10_rate_min=Uniform(-6, -0.5), log10_rate_max=Uniform(0, 4)
    ),
)
files = sorted((Path(sys.argv[1]) / "CHIME").glob("CHIME_decbin_?_of_6.ecsv"))
bursts = frbjax.read_catalogue(files, model=model, beams=sys.argv[2])
result = frbjax.fit(bursts, model)
print(result)
if len(sys.argv) > 3:
    result.save(sys.argv[3])

longer = {name: parts.Survey(hours=5 * survey.hours) for name, survey in bursts.surveys.items()}
now, later = (sum(expected_repeaters(result, x).values()) for x in (None, longer))
print(f"Repeaters: {(bursts['n_bursts'] > 1).sum()} seen, and {np.median(now):.1f} expected.")
print(f"In five times as long: {np.median(later):.0f}, with a scatter of {later.std():.0f}.")
