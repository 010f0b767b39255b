"""Imports point down the list of layers only."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import mdakit_tensors

PACKAGE = Path(mdakit_tensors.__file__).parent
LAYERS = [
    "cli",
    "analysis",
    "field",
    "engines",
    "forcefields",
    "io",
    "data",
    "mechanics",
    "units",
    "memory",
    "extras",
    "kernels",
]
UNKNOWN_TO = {
    "field": {"engines", "forcefields"},
    "mechanics": {"MDAnalysis"},
    "units": {"MDAnalysis"},
    "kernels": {"MDAnalysis", "scipy"},
}


def imported_by(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    forbidden = set(LAYERS[: LAYERS.index(layer)]) | UNKNOWN_TO.get(layer, set())
    for path in paths:
        for name in imported_by(path):
            top = name.removeprefix("mdakit_tensors.").split(".")[0]
            assert top not in forbidden or (top == "io" and name == "io"), f"{path} imports {name}"


def test_every_module_belongs_to_a_layer():
    names = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py.typed"))}
    assert names == set(LAYERS)


def test_importing_the_package_loads_no_extra():
    code = "import sys, MDAnalysis.analysis.base; before = set(sys.modules); import mdakit_tensors.cli.main;"
    code += "print(*{'dask', 'zarr', 'openmm', 'pandas', 'xarray', 'freud'} & (set(sys.modules) - before))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )
