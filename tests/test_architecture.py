"""Imports point one way, and the public names are the ones that the manual lists."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import structfalsify as sf

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "inference": set(),
    "execution": set(),
    "io": {"modal", "execution"},
    "modal": {"io"},
    "model": {"inference", "io", "modal", "engines"},  # Structure.build calls on the opensees engine
    "engines": {"inference", "io", "modal", "model", "execution"},
    "runs": {"inference", "io", "modal", "model", "execution", "engines", "report"},
    "report": {"inference", "io", "modal", "execution", "runs"},
}


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_part_imports_only_those_below_it(part):
    names = {name for path in (ROOT / "structfalsify" / part).rglob("*.py") for name in imports(path)}
    assert {name.split(".")[1] for name in names if name.startswith("structfalsify.")} <= {
        part,
        "errors",
        *MAY_IMPORT[part],
    }
    assert not [name for name in names if name.startswith("fem_models")]


def test_inference_needs_only_numpy_and_scipy():
    names = {name.split(".")[0] for path in (ROOT / "structfalsify/inference").glob("*.py") for name in imports(path)}
    assert names - set(sys.stdlib_module_names) == {"numpy", "scipy", "structfalsify"}


def test_the_examples_use_public_names_only():
    for path in [*(ROOT / "fem_models").rglob("*.py"), *(ROOT / "scripts/measured").glob("*.py")]:
        used = {name.split(".")[1] for name in imports(path) if name.startswith("structfalsify.")}
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        used |= {n.attr for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "sf"}
        assert used <= set(sf.__all__), path


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in sf.__all__:
        assert getattr(sf, name).__doc__, name
        assert f"`{name}`" in manual or f"`{name}(" in manual, name


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, structfalsify as sf; sf.falsify; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "pandas", "matplotlib", "meshio", "mpi4py", "openseespy", "scipy.stats"} & set(loaded)
