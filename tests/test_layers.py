"""Imports run one way."""

import re
from pathlib import Path

import frbjax

LAYERS = [
    "numerics",
    "parts",
    "likelihood",
    "simulation",
    "inputs",
    "inference",
    "plots",
    "studies",
    "cli",
]
# A result draws its own figures when it is saved, and imports them only then.
ALLOWED = {("inference/storage.py", "plots")}


def test_no_layer_imports_one_above_it():
    root = Path(frbjax.__file__).parent
    upward = {
        (path.relative_to(root).as_posix(), used)
        for height, layer in enumerate(LAYERS)
        for path in (root / layer).rglob("*.py")
        for used in re.findall(r"^\s*(?:from|import) frbjax\.(\w+)", path.read_text(), re.M)
        if used in LAYERS[height + 1 :]
    }
    assert upward == ALLOWED
