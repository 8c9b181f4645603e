"""Imports run one way: within a function and under TYPE_CHECKING too."""

import ast
import re
import subprocess
import sys

import pytest
from support import ROOT

# From the top down. Each may import only from itself and from those after it.
PACKAGES = ["estimators", "deconv", "variance"]
FLOORS = [
    "__main__",
    "command",
    "__init__",
    "api",
    "output",
    "design",
    "decisions",
    "results",
    "fits",
    "checks",
    "noise",
]
FLOORS += ["moments", "latent", "regression", "fitting", "solvers", "grid"]
FLOORS += ["dependence", "files", "models", "simulation", "distribution", "data"]
FLOORS += ["parallel", "atomic_write", "limits", "errors", "shadowing"]
READER = [
    "__init__",
    "arguments",
    "population",
    "reader",
    "building",
    "formats",
    "layout",
    "common",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def upward_imports(root, package, order):
    """The imports within `package` that run against `order`."""
    for path in root.joinpath(*package).rglob("*.py"):
        own = path.relative_to(root).with_suffix("").parts[len(package)]
        for name in imports(path):
            parts = name.split(".")
            if parts[: len(package)] == package:
                floor = [*parts, "__init__"][len(package)]
                if order.index(floor if floor in order else "__init__") < order.index(own):
                    yield f"{path.relative_to(root).as_posix()} imports {name}"


@pytest.mark.parametrize(("package", "order"), [("deconv", FLOORS), ("deconv.files", READER)])
def test_a_folder_imports_only_from_the_floors_below(package, order):
    assert not list(upward_imports(ROOT, package.split("."), order))


def test_a_hidden_upward_import_is_found(tmp_path):
    (tmp_path / "p" / "low").mkdir(parents=True)
    (tmp_path / "p" / "low" / "a.py").write_text("def f():\n    from p import high, name")
    assert len(list(upward_imports(tmp_path, ["p"], ["__init__", "high", "low"]))) == 2


@pytest.mark.parametrize("place", range(1, len(PACKAGES)))
def test_the_packages_import_one_way(place):
    for path in (ROOT / PACKAGES[place]).rglob("*.py"):
        assert not {name.split(".")[0] for name in imports(path)} & {*PACKAGES[:place]}, path


def test_the_manual_shows_the_true_order():
    page = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    table = page.split("| Floor |")[1].split("\n\n")[0]
    shown = [n for row in table.splitlines()[2:] for n in re.findall("`(.+?)`", row.split("|")[1])]
    assert shown == [floor for floor in FLOORS if not floor.startswith("_")]


@pytest.mark.parametrize("folder", ["output", "command"])
def test_output_reads_no_private_attribute(folder):
    for path in (ROOT / "deconv" / folder).glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        read = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
        assert not [name for name in read if re.match("_[a-z]", name)], path


@pytest.mark.parametrize("own", ["variance.py", "variance/__init__.py"])
@pytest.mark.parametrize("script", ["import deconv", "import variance, estimators"])
def test_a_users_own_variance_is_named(own, script, tmp_path):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('ran')")
    code = f"import sys; sys.path.append({str(ROOT)!r}); {script}"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    last = done.stderr.splitlines()[-1]
    assert f"{own.split('/')[0]} hides the package" in last and "Rename it" in last
    assert ("ran" in done.stdout) == ("variance" in script)
