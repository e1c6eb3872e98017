"""Every digit of a number is written, and no more: against NumPy's and Arrow's own printers."""

import csv
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from gpu_tracker.io.tables.csv_lines import lines_of
from gpu_tracker.io.tables.writing import as_arrow


def text_of(table):
    return b"".join(lines_of([table])).decode()


def floats(dtype):
    random, facts = np.random.default_rng(0), np.finfo(dtype)
    any_bits = np.frombuffer(random.bytes(400_000), dtype)
    twos = np.ldexp(dtype(1), np.arange(facts.minexp - facts.nmant, facts.maxexp))
    tens = np.array([f"1e{power}" for power in range(-40, 39)]).astype(dtype)
    edges = np.concatenate([twos, tens, [facts.max, 0]], dtype=dtype)
    short = (random.integers(10**7, size=9000) / 10.0 ** random.integers(-5, 15, 9000)).astype(
        dtype
    )
    near = np.nextafter(edges, dtype(0)), np.nextafter(edges, facts.max)
    values = np.concatenate([any_bits, edges, -edges, *near, short])
    return values[np.isfinite(values)]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_floats_have_the_fewest_digits_that_read_back(dtype):
    values = floats(dtype)
    cells = text_of(pa.table({"a": values})).split()
    assert list(map(Decimal, cells)) == [Decimal(str(value)) for value in values]
    arrow = pa.array(values).cast(pa.string()).to_pylist()
    assert cells == [each if set(each) & set(".e") else f"{each}.0" for each in arrow]


def test_whole_numbers_of_any_length():
    values = [sign * (10**n + off) for n in range(19) for off in (-1, 0) for sign in (1, -1)]
    values += [-(2**63), 2**63 - 1]
    assert text_of(pa.table({"a": values})).split() == list(map(str, values))


def test_holes_text_and_rare_types():
    long = "é" * 500 + '"\n,'
    table = pd.DataFrame(
        {
            "float": [np.nan, np.inf, -np.inf],
            "whole": pd.array([None, -3, 4], "Int16"),
            "huge": np.array([0, 1, 2**64 - 1], np.uint64),
            "switch": pd.array([True, None, False], "boolean"),
            "text": [long, "=1+1", None],
            "kind": pd.Categorical(["a", None, "-1"]),
            "nothing": None,
            "day": pd.to_datetime(["2020-01-02", None, "2020-01-03"]),
        }
    )
    expected = [
        ["", "", "0", "True", long, "a", "", "2020-01-02"],
        ["inf", "-3", "1", "", "'=1+1", "", "", ""],
        ["-inf", "4", str(2**64 - 1), "False", "", "-1", "", "2020-01-03"],
    ]
    for first in 0, 1:
        assert list(csv.reader(io.StringIO(text_of(as_arrow(table)[first:])))) == expected[first:]
