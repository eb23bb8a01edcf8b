"""Reading and writing the model file."""

import re

import pytest

import frbjax
from frbjax.inputs.model_file import model_to_toml
from frbjax.parts.parameters import free_parameters

TEXT = """format = 1
[luminosity]
alpha = { normal = [-1.5, 0.3] }
log10_l0 = 39
[host]
kind = "etg"
[surveys."My dish"]
fluence_threshold = { log_uniform = [1, 10] }
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.toml").write_text(text, encoding=encoding)
    return frbjax.read_model(tmp_path / "model.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_number_fixes_and_a_prior_frees(tmp_path, encoding):
    model = read(tmp_path, TEXT, encoding)
    free = ["alpha", "log10_l_star", "surveys.My dish.fluence_threshold"]
    assert list(free_parameters(model)) == free
    assert (model.luminosity.log10_l0, model.host.name) == (39, "etg")


def test_a_format_with_a_decimal_point_is_read(tmp_path):
    (tmp_path / "model.toml").write_text("format = 1.0")
    assert frbjax.read_model(tmp_path / "model.toml") == frbjax.Model()


def test_a_written_model_has_every_default_and_reads_back(tmp_path):
    model = read(tmp_path, TEXT)
    text = model_to_toml(model)
    assert "omega_b = 0.0484" in text
    again = read(tmp_path, text)
    assert again.replace(cosmology=model.cosmology, use_redshifts=None, use_errors=None) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[luminosity]\nalfa = 1", "Did you mean 'alpha'"),
        ("[luminosity]\nh0 = 70", "Or do you mean cosmology.h0"),
        ("[cosmolgy]\nh0 = 70", "Did you mean 'cosmology'"),
        ("[luminosity]\nalpha = { uniform = [1, -3] }", "low < high"),
        ("[luminosity]\nalpha = { gaussian = [1, 3] }", "no prior"),
        ("[luminosity]\nalpha = '1'", "number or a prior"),
        ("[igm]\nfraction = { uniform = [0.5, 2] }", "at most 1"),
        ("format = 2", "Upgrade frbjax"),
        ('format = "1"', "with no quotes"),
        ("alpha = = 1", "not a TOML file"),
    ],
)
def test_a_fault_names_the_file_and_the_remedy(tmp_path, text, message):
    with pytest.raises(frbjax.InputError, match=rf"model\.toml.*{re.escape(message)}"):
        read(tmp_path, text)
