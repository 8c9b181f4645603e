"""A small table with known statistics, and the means to save and read it."""

import argparse
import warnings

import numpy as np
import pytest

from deconv import DeconvWarning
from deconv.files import add_reading_arguments, read_from_arguments


@pytest.fixture(autouse=True)
def no_stray_warnings():
    """A test that does not expect a warning fails on one."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeconvWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def values():
    """30 scenarios of 4 replicates, of both signs and on both sides of a thousand."""
    rng = np.random.default_rng(0)
    return (rng.normal(0, 2000, (30, 1)) + rng.normal(0, 300, (30, 4))).round(2)


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or rows of cells to a file."""

    def write(content, name="data.csv"):
        if isinstance(content, list):
            content = "".join(",".join(map(str, row)) + "\n" for row in content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def command():
    """Read a file as the command does."""

    def run(*arguments):
        parser = argparse.ArgumentParser()
        add_reading_arguments(parser)
        return read_from_arguments(parser.parse_args(list(map(str, arguments))))

    return run


@pytest.fixture
def holds():
    """Assert that a sample holds exactly the given table of replicates."""

    def check(sample, table):
        table = np.asarray(table, float)
        np.testing.assert_array_equal(sample.replicates, table[~np.isnan(table)])
        np.testing.assert_array_equal(sample.counts, (~np.isnan(table)).sum(axis=1))

    return check
