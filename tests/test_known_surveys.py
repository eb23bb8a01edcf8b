"""The known surveys that come from zdm, beside its own files."""

import numpy as np
import pytest

import frbjax
from frbjax.catalogue.known_surveys import KNOWN_SURVEYS
from frbjax.validation.usable_bursts import prepare

FILES = {
    "ASKAP FE": "CRAFT_class_I_and_II.ecsv",
    "ASKAP ICS": "CRAFT_ICS_1300.ecsv",
    "ASKAP CRACO": "craco/CRAFT_CRACO_900.ecsv",
    "DSA-110": "DSA.ecsv",
    "FAST": "FAST.ecsv",
}


@pytest.mark.parametrize(("name", "file"), FILES.items())
def test_a_known_survey_has_its_files_limits_and_beam(public, name, file):
    (full,) = frbjax.read_catalogue(public / "zdm" / file).surveys.values()
    known = KNOWN_SURVEYS[name]
    for key in ("max_dm", "max_width", "field_of_view"):
        assert (getattr(known, key) or 0) == pytest.approx(getattr(full, key) or 0, rel=1e-3), key
    assert known.wide_bursts == full.wide_bursts
    if name == "DSA-110":
        assert known.beam == full.beam
        return
    # A beam enters a count as its solid angle, weighted by the gain to the slope of the counts.
    for slope in (0.5, 1.0, 1.5):
        areas = [np.dot(x.beam.solid_angles, np.power(x.beam.gains, slope)) for x in (known, full)]
        assert areas[0] == pytest.approx(areas[1], rel=0.01)


def test_a_limit_in_dm_holds_unless_the_model_lifts_it():
    bursts = frbjax.Catalogue(
        {"dm": [500, 1600], "dm_galactic": 40, "snr": 20, "survey": "DSA-110"}
    )
    model = frbjax.read_model("population")
    with pytest.raises(frbjax.InputError, match="over its survey's max_dm, 1500"):
        prepare(bursts, model)
    assert len(prepare(bursts, model.replace(use_dm_limits=False))[0]) == 2
