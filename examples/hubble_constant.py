"""H0 and the host DM from Parkes and ASKAP, after James et al. (2022, MNRAS 516, 4862).

    python examples/hubble_constant.py SURVEY_FOLDER BEAM_FOLDER [OUTPUT_FOLDER]

The folders are zdm/data/Surveys and zdm/data/BeamData of https://github.com/FRBs/zdm.
"""

import sys
from pathlib import Path

import frbjax

SURVEYS = [
    "parkes_mb_class_I_and_II",
    "CRAFT_class_I_and_II",
    "CRAFT_ICS_892",
    "CRAFT_ICS_1300",
    "CRAFT_ICS_1632",
]

files = [Path(sys.argv[1]) / f"{name}.ecsv" for name in SURVEYS]
bursts = frbjax.read_catalogue(*files, beams=sys.argv[2])
model = frbjax.read_model(Path(__file__).parent / "models" / "h0.toml")
result = frbjax.fit(bursts, model)
print(result)
if len(sys.argv) > 3:
    result.save(sys.argv[3])
