"""A program written against a release keeps working: names, parameters, flags and JSON keys."""

import json
import shutil
from importlib import metadata

import interface
import numpy as np
import pytest
from support import STORED

import deconv
from deconv.data import store
from deconv.simulation import checkpoint

RELEASES = sorted(STORED.glob("interface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def accepts(new, old):
    """Whether every call that suited the `old` parameters means the same under the `new`."""
    by_position = [p for p in old if "POSITIONAL" in p[1]]
    added = [p for p in new if p not in old]
    return (
        new[: len(by_position)] == by_position
        and all(p in new for p in old)
        and all(default is not None for _, _, default in added)
    )


def test_what_counts_as_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert RELEASES and accepts([a, b], [a])
    assert not accepts([b, a], [a, b])
    assert not accepts([a], [a, b])
    assert not accepts([a, [*b[:2], "2"]], [a, b])
    assert not accepts([a, ["c", "KEYWORD_ONLY", None]], [a])


def test_names_and_parameters(released):
    current = interface.names()
    for name, old in released["names"].items():
        assert name in current
        assert current[name] is None if old is None else accepts(current[name], old), name


def test_flags(released):
    current = interface.flags()
    for flag, old in released["flags"].items():
        assert set(old["choices"]) <= set(current[flag]["choices"]), flag
        assert current[flag] | {"choices": []} == old | {"choices": []}, flag
    commands = {flag.split()[0] for flag in released["flags"]}
    added = [flag for flag in current.keys() - released["flags"] if flag.split()[0] in commands]
    assert not any(current[flag]["required"] for flag in added)


def test_json_keys(released):
    assert released["json"].items() <= interface.json_keys().items()


def test_the_version_is_that_of_the_installed_package():
    assert deconv.__version__ == metadata.version("nested-deconv")


def test_every_version_of_every_format_has_a_stored_file():
    for version in range(1, store.VERSION + 1):
        assert np.load(STORED / f"sample-v{version}.npz")["version"] == version
    for version in range(1, checkpoint.VERSION + 1):
        text = (STORED / f"checkpoint-v{version}" / "run.json").read_text(encoding="utf-8")
        assert json.loads(text)["version"] == version


def test_an_interrupted_run_of_2cd33cf_resumes_to_the_sample_that_it_stored(tmp_path):
    folder = shutil.copytree(STORED / "run-2cd33cf", tmp_path / "run")
    model = deconv.Model(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda z, m, rng: rng.normal(z[:, :1], 1, (len(z), m)),
    )
    resumed = deconv.simulate(model, 3, 4, rng=0, inputs=True, population=5, checkpoint=folder)
    stored = deconv.read(STORED / "run-2cd33cf.npz")
    for name in "replicates", "means", "sds", "inputs", "population":
        np.testing.assert_array_equal(getattr(resumed, name), getattr(stored, name))
