"""Arrays in HDF5 and MATLAB's files: their links, axes and blank ends."""

import json

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import gpu_tracker as gt
from tests.fixtures import writers as write
from tests.fixtures.reading import FILM, SECONDS, opened, read

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
COLOUR = np.stack([FILM, FILM // 2, FILM // 3], axis=3)


def labelled(path, array, labels):
    with h5py.File(path, "w") as file:
        for axis, label in zip(file.create_dataset("film", data=array).dims, labels, strict=True):
            axis.label = label
    return path


@pytest.mark.parametrize(
    "words",
    [
        ("frame", "row", "column", "colour"),
        ("Time [s]", "y position", "x position", "channel"),
        ("image_number", "imageHeight", "imageWidth", "RGB"),
        ("t", "Y", "X", "s"),
    ],
)
@given(st.permutations(range(3)), st.booleans())
def test_axes_in_any_order_and_any_words(tmp_path, words, order, coloured):
    film, order = (COLOUR, [*order, 3]) if coloured else (FILM, order)
    path = labelled(tmp_path / "a.h5", film.transpose(order), [words[at] for at in order])
    np.testing.assert_array_equal(read(path), film)


def test_labels_that_say_a_part_or_nothing(tmp_path):
    path, last = tmp_path / "a.h5", FILM.transpose(1, 2, 0)
    for film, labels in (
        (last, ("", "", "time")),
        (last, ("y", "x", "delay")),
        (FILM, ("dim_0", "dim_1", "dim_2")),
    ):
        np.testing.assert_array_equal(read(labelled(path, film, labels)), FILM)
    with pytest.warns(
        gt.TrackingWarning, match="called Zeile, Spalte, Bild, and are taken for TYX"
    ):
        read(labelled(path, last, ("Zeile", "Spalte", "Bild")))
    with pytest.raises(gt.InputError, match="2 channels"):
        read(labelled(path, COLOUR[..., :2], "tyxc"))


@pytest.mark.parametrize(
    "noted",
    [
        {"axes": "xyt"},
        {"axes": "column:row:time"},
        {"axistags": json.dumps({"axes": [{"key": key} for key in "xyt"]})},
    ],
)
def test_axes_in_attributes(tmp_path, noted):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("film", data=FILM.T).attrs.update(noted, element_size_um=[5, 2, 2])
    np.testing.assert_array_equal(read(path), FILM)
    assert opened(path).pixel_size == (2, 2)


@pytest.mark.parametrize("nexus", [False, True])
def test_an_axis_of_times(tmp_path, nexus):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["data/film"], file["data/time"] = FILM, SECONDS * 1000
        file["data/time"].attrs["units"] = "ms"
        if nexus:
            file["data"].attrs.update(signal="film", axes=["time", ".", "."])
            file["instrument/film"] = h5py.SoftLink("/data/film")
        else:
            file["data/time"].make_scale()
            file["data/film"].dims[0].attach_scale(file["data/time"])
    assert opened(path).fps == 25


def test_links_are_followed_and_missed(tmp_path):
    with h5py.File(path := tmp_path / "master.h5", "w") as file:
        for at, part in enumerate((FILM[:5], FILM[5:]), 1):
            write.hdf5(tmp_path / f"part{at}.h5", film=part)
            file[f"entry/data/data_{at:06}"] = h5py.ExternalLink(f"part{at}.h5", "/run/film")
        file["entry/circle"] = h5py.SoftLink("/entry")
    np.testing.assert_array_equal(read(path), FILM)
    np.testing.assert_array_equal(read(f"{path}:/entry/data/data_000002"), FILM[5:])
    assert [each.name for each in opened(path).files] == ["master.h5", "part1.h5", "part2.h5"]
    (tmp_path / "part2.h5").unlink()
    with pytest.warns(gt.TrackingWarning, match=r"links to part2\.h5, which is missing"):
        assert len(read(path)) == 5
    (tmp_path / "part1.h5").unlink()
    with pytest.raises(gt.InputError, match=r"links to part1\.h5, which is missing"):
        read(path)


def test_a_virtual_array_whose_source_is_gone(tmp_path):
    layout = h5py.VirtualLayout(FILM.shape, FILM.dtype)
    layout[:] = h5py.VirtualSource("part.h5", "run/film", FILM.shape)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("film", layout)
    with pytest.warns(gt.TrackingWarning, match=r"made from part\.h5, which is missing"):
        opened(path)
    write.hdf5(tmp_path / "part.h5", film=FILM)
    np.testing.assert_array_equal(read(path), FILM)


@pytest.mark.parametrize("kind", ["hdf5", "zarr"])
def test_an_array_that_was_never_filled(tmp_path, kind):
    planned = np.concatenate([FILM, np.zeros((13, *FILM.shape[1:]), FILM.dtype)])
    with pytest.warns(gt.TrackingWarning, match="ends after 8 frames, though its header says 21"):
        np.testing.assert_array_equal(read(write.LAZY[kind](tmp_path, planned)), FILM)
    on_black = planned * (planned > 100)
    assert len(read(write.LAZY[kind](tmp_path, on_black))) == 21


def cells(frames):
    held = np.empty(len(frames), object)
    held[:] = list(frames)
    return held


@pytest.mark.parametrize(
    ("stored", "film"),
    [
        (FILM.transpose(1, 2, 0), FILM),
        (FILM.transpose(1, 2, 0)[:, :, None] / 255, FILM / 255),
        (COLOUR.transpose(1, 2, 3, 0), COLOUR),
        (COLOUR[0], COLOUR[:1]),
        (cells([*FILM, *FILM]), [*FILM, *FILM]),
        ({"frames": FILM.transpose(1, 2, 0), "rate": 5}, FILM),
        (np.array([(each, []) for each in COLOUR], [("cdata", "O"), ("colormap", "O")]), COLOUR),
    ],
    ids=["grey", "VideoReader's", "colour", "one picture", "cells", "structure", "movie"],
)
def test_matlab_s_films(tmp_path, stored, film):
    others = {"fps": 100.0, "times": SECONDS, "note": "cold"}
    scipy.io.savemat(path := tmp_path / "a.mat", {"film": stored} | others, do_compression=True)
    np.testing.assert_array_equal(read(path), film)


def test_matlab_s_large_files_and_named_variables(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, array in ("film", COLOUR.transpose(1, 2, 3, 0)), ("fps", np.ones((1, 1))):
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("uint8")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(read(path), COLOUR)
    scipy.io.savemat(path, {"dark": 0 * FILM.T, "film": FILM.transpose(1, 2, 0)})
    with pytest.raises(gt.InputError, match=r"a\.mat:/NAME"):
        read(path)
    np.testing.assert_array_equal(read(f"{path}:/film"), FILM)
