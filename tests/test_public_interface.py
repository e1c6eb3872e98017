"""A program written against a release keeps working. Later releases only add."""

import copy
import json
import re
from pathlib import Path

import pytest

from gpu_tracker import columns

from .public_interface import interface

STORED = Path(__file__).with_name("stored")
RELEASES = "0.1.0", "8e4e68c"

# The defaults of 0.1.0 gave wrong results on other rigs. The old values can still be given.
CORRECTED = {
    "beads.black_level": 0.2,
    "bedload.position_variance": 1.0,
    "kiln.eps": 9.0,
    "kiln.wall_eps": 40.0,
    "stitch.max_gap": 15,
}


def losses(released, current, where=""):
    """What `current` lacks or has changed. A list may gain items, and keeps its order."""
    if isinstance(released, dict) and isinstance(current, dict):
        for name, value in released.items():
            if name in current:
                yield from losses(value, current[name], f"{where}/{name}")
            else:
                yield f"{where}/{name} is gone"
        for name in current.keys() - released.keys():
            if isinstance(current[name], dict) and current[name].get("default") == "required":
                yield f"{where}/{name} is new and required"
    elif isinstance(released, list) and isinstance(current, list):
        if [item for item in current if item in released] != released:
            yield f"{where} was {released}, and is {current}"
    elif released != current and not (where.endswith(("/maximum", "/le")) and current > released):
        yield f"{where} was {released!r}, and is {current!r}"


def with_former_defaults(current, defaults):
    current = copy.deepcopy(current)
    for name, former in defaults.items():
        schema = current["settings"][name]
        schema |= schema.pop("anyOf", [{}])[0] | {"default": former}
        if "gt" in schema:  # as pydantic spells it for a setting that may be unset
            schema["exclusiveMinimum"] = schema.pop("gt")
        for short, name in ("ge", "minimum"), ("le", "maximum"):
            if short in schema:
                schema.setdefault(name, schema[short])
    return current


@pytest.fixture(scope="module")
def today():
    return interface()


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_released_is_gone_or_changed(today, release):
    released = json.loads((STORED / f"interface-{release}.json").read_text("utf-8"))
    defaults = {"link.max_gap": 3} | (CORRECTED if release == "0.1.0" else {})
    current = with_former_defaults(today, defaults)
    assert list(losses(released, current)) == []


def test_every_column_of_a_table_is_declared(today):
    declared = {
        "Sorter.step": columns.COMMANDS,
        "sort --score": columns.COMMANDS + columns.SCORED,
        "flights": columns.FLIGHTS,
        "profiles": columns.PROFILES,
    }
    tables = [name for name in today["outputs"] if name.startswith(("track", "detect", "stitch"))]
    assert len(tables) > 8
    for table in *tables, *declared:
        known = {column.name for column in declared.get(table, columns.BY_NAME.values())}
        fixed = (name for name in today["outputs"][table] if not re.search(r"_[xy]$|\d$", name))
        assert set(fixed) <= known, table


@pytest.mark.parametrize(
    ("current", "count"),
    [
        ({"f": {"a": {"default": 1}, "b": {"default": 2}}, "columns": ["x", "new", "y"]}, 0),
        ({"f": {"a": {"default": 2}}, "columns": ["y", "x"]}, 2),
        ({"f": {"a": {"default": 1}, "b": {"default": "required"}}, "columns": ["x"]}, 2),
        ({"f": {}}, 2),
    ],
)
def test_the_comparison_sees_each_kind_of_break(current, count):
    released = {"f": {"a": {"default": 1}}, "columns": ["x", "y"]}
    assert len(list(losses(released, current))) == count
