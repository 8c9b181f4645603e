"""Describe the public interface. To pin a release: python -P tests/interface.py > FILE.json"""

import argparse
import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import deconv
import estimators
import variance
from deconv.command import main
from deconv.command.arguments import build_parser


def parameters(function):
    """Each parameter's name, kind and default."""
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def members(name, cls):
    """The public attributes of a class, with the parameters of those that can be called."""
    fields = list(getattr(cls, "__dataclass_fields__", ()))
    for member in sorted({*fields, *dir(cls)}):
        if not member.startswith("_") or (member == "__call__" and member in vars(cls)):
            value = getattr(cls, member, None)
            ours = inspect.isfunction(getattr(value, "__func__", value))
            yield f"{name}.{member}", parameters(value) if ours and member not in fields else None


def returned_class(function):
    """The class of ours that a function returns, which need not be exported itself."""
    hint = function.__annotations__.get("return")
    cls = function.__globals__.get(hint) if isinstance(hint, str) else hint
    ours = inspect.isclass(cls) and cls.__module__.split(".")[0] == "estimators"
    return cls if ours else None


def names():
    found = {}
    for module in deconv, deconv.models, estimators, variance:
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            plain = inspect.ismodule(value) or (
                inspect.isclass(value) and issubclass(value, BaseException)
            )
            found[name] = None if plain else parameters(value)
            if inspect.isclass(value) and not plain:
                found |= members(name, value)
            elif inspect.isfunction(value) and (cls := returned_class(value)):
                found |= members(f"{name}()", cls)
    return found


def flags():
    """Each subcommand's flags, with their choices and defaults."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {
            "choices": list(action.choices or []),
            "default": repr(action.default),
            "required": action.required,
            "nargs": action.nargs,
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def json_keys():
    """The path of every key that the command prints, with the type of its value."""

    def paths(prefix, value):
        yield prefix, type(value).__name__
        for key, part in value.items() if isinstance(value, dict) else ():
            yield from paths(f"{prefix}/{key}", part)

    rng = np.random.default_rng(0)
    values = rng.normal(x := rng.normal(size=(400, 1)), 1, (400, 6))
    runs = pd.DataFrame(values).add_prefix("run")
    asked = "--resamples 40 --threshold 1"
    calls = {
        "fit": (runs, f"fit {asked}"),
        "plan": (runs, "plan --budget 600 --repeats 5"),
        "fit with a proxy": (runs.assign(z=x), f"fit {asked} --inputs z"),
        "fit of one run": (runs[["run0"]].assign(z=x), f"fit {asked} --inputs z"),
        "fit by groups": (runs.assign(line=["a", "b"] * 200), f"fit {asked} --by line"),
    }
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for name, (table, call) in calls.items():
            table.to_csv(path, index=False)
            command, *options = call.split()
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([command, str(path), "--json", *options]) == 0
            found |= paths(name, json.loads(printed.getvalue()))
    return found


if __name__ == "__main__":
    sections = {"names": names(), "flags": flags(), "json": json_keys()}
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in sections.items()
    )
    sys.stdout.write("{" + ",\n".join(blocks) + "}\n")
