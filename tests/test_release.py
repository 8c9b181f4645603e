"""A program written against a release keeps working: names, parameters, flags and JSON keys."""

import json

import interface
import pytest
from support import STORED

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
    assert not any(
        new["required"] for flag, new in current.items() if flag not in released["flags"]
    )


def test_json_keys(released):
    assert released["json"].items() <= interface.json_keys().items()
