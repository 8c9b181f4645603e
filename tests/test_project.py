"""The layout, the start-up, and every snippet of the documentation."""

import inspect
import re
import runpy
import shlex
import subprocess
import sys

import pytest
from support import ROOT

import deconv
import estimators
import variance
from deconv.command import main

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def test_importing_and_fitting_load_nothing_heavy():
    code = """
import sys, numpy, deconv
deconv.fit(numpy.random.default_rng(0).normal(size=(200, 5)) + numpy.arange(200)[:, None] / 50)
deconv.read, deconv.plan, deconv.models
heavy = {"cvxpy", "statsmodels", "pandas", "matplotlib", "scipy.stats", "osqp", "sklearn"}
print(*heavy & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, check=True
    )
    assert done.stdout.strip() == ""


@pytest.mark.parametrize("module", [deconv, deconv.models, estimators, variance])
def test_every_public_name_has_a_docstring(module):
    for name in module.__all__:
        value = getattr(module, name)
        assert value.__doc__ and not value.__doc__.startswith(f"{name}("), name
        for member, attribute in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_") and (
                callable(attribute) or isinstance(attribute, property)
            ):
                assert inspect.getdoc(getattr(value, member)), f"{name}.{member}"


@pytest.mark.parametrize("module", [deconv, deconv.models, estimators, variance])
def test_every_public_function_has_typed_parameters_and_an_example(module):
    values = [getattr(module, name) for name in module.__all__]
    classes = [value for value in values if inspect.isclass(value)]
    methods = [getattr(one, name) for one in classes for name in vars(one) if name[0] != "_"]
    assert all(">>>" in one.__doc__ for one in classes)
    for function in filter(inspect.isroutine, filter(callable, values + methods)):
        text, signature = function.__doc__, inspect.signature(function)
        assert ">>>" in text, function
        assert "Returns\n" in text or signature.return_annotation in (None, "None"), function
        for name in signature.parameters.keys() - {"self"}:
            assert re.search(rf"^[ \w,*]*\b{name}\b[ \w,]* : ", text, re.M), (function, name)


@pytest.mark.parametrize("module", [deconv, deconv.models, estimators, variance])
def test_the_reference_lists_every_public_name(module):
    page = ROOT / "docs" / "reference" / f"{module.__name__.split('.')[-1]}.md"
    listed = re.findall(r"^::: \S*\.(\w+)$", page.read_text(encoding="utf-8"), re.M)
    assert set(listed) == set(module.__all__) - {"models"}


@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning", "ignore:.*non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_resolve(page, tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "snippet"}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, flags=re.M | re.S):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            if line.startswith("deconv "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
    pyplot.close("all")
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("option_portfolio.py", "99.5% loss"),
        ("queue_input_uncertainty.py", "P(mean wait"),
        ("capital_with_a_proxy.py", "capital requirement"),
        ("capital_from_a_sobol_design.py", "capital requirement"),
        ("value_of_information.py", "side effects"),
        ("repeated_measurements.py", "truly above"),
    ],
)
def test_worked_examples(script, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert words in capsys.readouterr().out
