"""What microscopes' files say about positions, time, size, colour and missing frames."""

import re
from pathlib import Path

import nd2
import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.offline.checkpoint.folder import Checkpoint
from tests.fixtures import writers as write
from tests.fixtures.reading import FILM, SECONDS, opened, read, times

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
FOUND = {"diameter": 9, "bright": True}


def described(path, change):
    tifffile.tiffcomment(path, change(tifffile.tiffcomment(path)).encode())
    return path


def test_the_film_is_taken_and_not_its_overview(tmp_path):
    overview = np.zeros((2, 90, 90), np.uint8), {"axes": "CYX", "PhysicalSizeX": 9}
    path = write.ome(tmp_path / "a.tif", overview, (FILM, {"PhysicalSizeX": 0.5}), overview)
    np.testing.assert_array_equal(read(path), FILM)
    assert opened(path).pixel_size == (0.5, 0.5)
    assert read(path, axes="P=2,C=1").shape == (1, 90, 90)


def test_each_position_has_its_own_frames_and_rate(tmp_path):
    films = FILM // 2, FILM[:5], FILM[:, :40]
    facts = [{"TimeIncrement": 10 * at + 10, "TimeIncrementUnit": "ms"} for at in range(3)]
    path = write.ome(tmp_path / "a.tif", *zip(films, facts, strict=True))
    for at, film in enumerate(films):
        np.testing.assert_array_equal(read(path, axes=f"P={at}"), film)
        assert opened(path, axes=f"P={at}").fps == pytest.approx(100 / (at + 1))
    for axes in None, "P=3":
        with pytest.raises(gt.InputError, match="3 positions"):
            read(path, axes=axes)


def test_a_position_without_frames_keeps_its_number(tmp_path):
    path = write.ome(tmp_path / "a.tif", (FILM // 2, {}), (FILM, {}), (FILM // 3, {}))
    described(path, lambda text: re.sub("<TiffData[^>]*>", "<MetadataOnly/>", text, count=1))
    np.testing.assert_array_equal(read(path, axes="P=1"), FILM)
    with pytest.raises(gt.InputError, match="position 0, but holds none"):
        read(path, axes="P=0")


def test_an_entry_that_the_file_lacks_is_said(tmp_path):
    with pytest.warns(gt.TrackingWarning, match="asks for P=1"):
        read(write.ome(tmp_path / "a.tif", (FILM, {})), axes="P=1")


def test_an_ome_recording_that_was_stopped(tmp_path):
    path = write.ome(tmp_path / "a.tif", (FILM, {}))
    described(path, lambda text: text.replace('SizeT="8"', 'SizeT="20"'))
    with pytest.warns(gt.TrackingWarning, match="ends after 8 frames, though its header says 20"):
        np.testing.assert_array_equal(read(path), FILM)
    parts = '<TiffData PlaneCount="3"/><TiffData IFD="3" FirstT="15" PlaneCount="5"/>'
    described(path, lambda text: re.sub("<TiffData[^>]*>", parts, text))
    with pytest.warns(gt.TrackingWarning, match="skips 12 frames"):
        assert times(path) == [0, 1, 2, 15, 16, 17, 18, 19]


def test_metadata_in_a_companion_file(tmp_path):
    path = write.ome(tmp_path / "a.tif", (np.stack([FILM // 3, FILM], 1), {"axes": "TCYX"}))
    where = '><UUID FileName="a.tif">urn:uuid:1</UUID></TiffData>'
    text = re.sub("(<TiffData[^>]*)/>", rf"\1{where}", tifffile.tiffcomment(path))
    described(path, lambda _: '<OME><BinaryOnly MetadataFile="a.companion.ome"/></OME>')
    with pytest.warns(gt.TrackingWarning, match="metadata of .* is damaged or missing"):
        assert len(read(path)) == 16
    (tmp_path / "a.companion.ome").write_text(text, "utf-8")
    np.testing.assert_array_equal(read(path, axes="C=1"), FILM)


def test_an_nd2_that_was_stopped_or_lost_a_frame(tmp_path):
    path = write.nd2(tmp_path / "a.nd2", FILM, SECONDS, lost=(5, 6, 7))
    with pytest.warns(gt.TrackingWarning, match="ends after 5 frames, though its header says 8"):
        np.testing.assert_array_equal(read(path), FILM[:5])
    with pytest.warns(gt.TrackingWarning, match="skips 1 frames"):
        assert times(write.nd2(path, FILM, SECONDS, lost=[2])) == [0, 1, 3, 4, 5, 6, 7]


def test_an_nd2_has_blue_first(tmp_path):
    path = write.nd2(tmp_path / "a.nd2", np.stack([FILM // 3, FILM // 2, FILM], 3), SECONDS)
    np.testing.assert_array_equal(read(path), nd2.imread(path)[..., ::-1])
    np.testing.assert_array_equal(read(path)[..., 0], FILM)


def test_planes_whose_times_are_rounded_to_seconds(tmp_path):
    planes = {"Plane": {"DeltaT": (np.arange(40) // 4).tolist()}}
    path = write.ome(tmp_path / "a.tif", (np.concatenate([FILM] * 5), planes))
    assert (opened(path).fps, times(path)) == (4, list(range(40)))


def test_times_that_go_back_are_said(tmp_path):
    with pytest.warns(gt.TrackingWarning, match="go back at frame 3"):
        opened(write.seq(tmp_path / "a.seq", FILM, np.roll(SECONDS, 3)))


def imagej(path, unit, pixels):
    facts = {"axes": "TYX", "unit": unit}
    return write.tiff(path, FILM, imagej=True, resolution=(pixels, pixels), metadata=facts)


def nanometres(across, down):
    sizes = {"PhysicalSizeX": across, "PhysicalSizeY": down}
    return FILM, sizes | {f"{key}Unit": "nm" for key in sizes}


SIZED = {
    "ome": lambda: write.ome("a.tif", nanometres(250, 250)),
    "imagej": lambda: imagej("a.tif", "micron", 4),
    "imagej in mm": lambda: imagej("a.tif", "mm", 4000),
    "tiff": lambda: write.tiff("a.tif", FILM, resolution=(4e4, 4e4), resolutionunit="centimeter"),
    "nd2": lambda: write.nd2(Path("a.nd2"), FILM, SECONDS, microns=0.25),
    "zarr": lambda: write.zarr_group(
        "a.zarr", FILM, "tyx", y=(0.25, "micrometer"), x=(250, "nanometer")
    ),
}
UNSIZED = {
    "for print": lambda: write.tiff("a.tif", FILM, resolution=(300, 300), resolutionunit="inch"),
    "imagej": lambda: imagej("a.tif", "pixel", 1),
    "nd2": lambda: write.nd2(Path("a.nd2"), FILM, SECONDS),
    "zarr": lambda: write.zarr_group("a.zarr", FILM, "tyx"),
    "array": lambda: FILM,
    "table": lambda: pd.DataFrame({"frame": [0], "x": 1, "y": 1}),
}


@pytest.mark.parametrize("way", SIZED)
def test_a_file_s_pixel_size_is_said_and_used_on_request(cli, way):
    source, options = SIZED[way](), ("--diameter", 9, "--bright")
    assert "A pixel is 0.25 µm" in cli("track", source, *options).stderr
    assert "x_world" not in pd.read_csv("tracks.csv")
    cli("track", source, *options, "--pixel-size", "file")
    tracks = pd.read_csv("tracks.csv")
    np.testing.assert_allclose(tracks[["x_world", "y_world"]], tracks[["x", "y"]] / 4)
    assert "pixel_size = 0.25\n" in Path("tracks.settings.toml").read_text()


@pytest.mark.parametrize("way", UNSIZED)
def test_no_pixel_size_is_made_up(cli, way):
    with pytest.raises(gt.InputError, match="states none"):
        gt.track(UNSIZED[way](), pixel_size="file")
    with pytest.raises(gt.InputError, match="states none"):
        gt.Tracker(pixel_size="file")


def test_oblong_pixels_are_said(tmp_path):
    path = write.ome(tmp_path / "a.tif", nanometres(250, 500))
    with (
        pytest.warns(gt.TrackingWarning, match="0.5 times as wide"),
        pytest.raises(gt.InputError, match=r"0\.25 by 0\.5 µm"),
    ):
        gt.track(path, pixel_size="file", **FOUND)


def test_a_run_that_began_without_a_rate_resumes_without_one(cli, monkeypatch):
    source = write.zarr_group("a.zarr", FILM, "tyx", t=(40, "millisecond"))
    assert opened(source).fps == 25
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("gpu_tracker.io.recordings.zarr.seconds_in", lambda _: 0)
        earlier_release.setattr(Checkpoint, "clear", lambda _: None)
        cli("track", source, "--diameter", 9, "--bright")
    first = Path("tracks.csv").read_text()
    assert (
        "Resuming after 8" in cli("track", source, "--diameter", 9, "--bright", "--resume").stderr
    )
    assert Path("tracks.csv").read_text() == first
