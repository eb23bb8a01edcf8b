"""Imports run one way, and in no circle. Those inside functions count too."""

import ast
import graphlib
from pathlib import Path

import pytest

import frbjax

LAYERS = [
    {"errors", "limits", "progress", "version"},
    {"output", "numerics"},
    {"parts"},
    {"catalogue"},
    {"factors"},
    {"validation"},
    {"likelihood"},
    {"simulation"},
    {"inputs"},
    {"samplers"},
    {"results"},
    {"plots"},
    {"inference"},
    {"studies"},
    {"cli"},
    {"", "__main__"},
]
ROOT = Path(frbjax.__file__).parent


def imports(root):
    """For each module of a package, the modules of that package that it names."""
    paths = {
        ".".join((root.name, *path.relative_to(root).with_suffix("").parts)): path
        for path in root.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__") for name in paths}
    graph = {}
    for name, path in paths.items():
        used = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                above = name.split(".")[: -node.level] if node.level else []
                source = ".".join([*above, *filter(None, [node.module])])
                members = (f"{source}.{alias.name}" for alias in node.names)
                used |= {member if member in modules else source for member in members}
        graph[name.removesuffix(".__init__")] = used & modules
    return graph


def height(module):
    folder = [*module.split("."), ""][1]
    return next(i for i, layer in enumerate(LAYERS) if folder in layer)


def test_no_module_imports_a_layer_above_it():
    edges = [(module, used) for module, each in imports(ROOT).items() for used in each]
    assert len(edges) > 300
    assert [(module, used) for module, used in edges if height(used) > height(module)] == []


def test_imports_form_no_circle():
    graphlib.TopologicalSorter(imports(ROOT)).prepare()


@pytest.mark.parametrize("line", ["import trial.a", "from trial import a", "from .a import f"])
def test_a_circle_through_a_function_is_seen(tmp_path, line):
    root = tmp_path / "trial"
    root.mkdir()
    (root / "a.py").write_text("from trial.b import g\n")
    (root / "b.py").write_text(f"def g():\n    {line}\n")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports(root)).prepare()


def test_samplers_see_no_astronomy():
    allowed = ("frbjax.samplers", "frbjax.numerics", "frbjax.parts.priors")
    for module, used in imports(ROOT).items():
        if module.startswith("frbjax.samplers"):
            assert [x for x in used if height(x) > 1 and not x.startswith(allowed)] == [], module


@pytest.mark.parametrize(
    ("choice", "homes"),
    [
        ("model.observable", {"parts/model.py", "factors/observable.py", "studies/calibration.py"}),
        ("width.modelled", {"parts/model.py", "factors/observable.py"}),
    ],
)
def test_a_choice_is_read_only_where_it_becomes_an_object(choice, homes):
    readers = {x for x in ROOT.rglob("*.py") if choice in x.read_text("utf-8")}
    assert {path.relative_to(ROOT).as_posix() for path in readers} == homes
