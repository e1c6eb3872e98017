"""However a film was saved, it gives the same pixels, tracks and times."""

import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pims
import pyMRAW
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import gpu_tracker as gt
from gpu_tracker.io.open_recording import open_recording, with_depth
from gpu_tracker.io.recordings.clock import Clock
from gpu_tracker.io.recordings.stacks import Reading
from tests.fixtures import writers as write
from tests.fixtures.helpers import moving_spot, spot_frame
from tests.fixtures.reading import FILM, SECONDS, read, times


def upside_down():
    exif = Image.Exif()
    exif[274] = 3
    return exif


def beside(film, axis):
    return np.stack([film // 3, film], axis)


# Each writes a film at 25 frames a second, and says what cannot be read from the file.
FPS = {"input.fps": 25}
WAYS = {
    "cine": lambda at, film: (write.cine(at / "a.cine", film, SECONDS), {}),
    "cine, turned over": lambda at, film: (
        write.cine(at / "a.cine", film, SECONDS, 25, True, True),
        {},
    ),
    "cine, packed": lambda at, film: (write.cine(at / "a.cine", film, SECONDS, packed=12), {}),
    "seq": lambda at, film: (write.seq(at / "a.SEQ", film, SECONDS), {}),
    "seq of pictures": lambda at, film: (
        write.seq(at / "a.seq", film, SECONDS, version=4, pictures=".png", spare=8),
        {},
    ),
    "seq, filled in a circle": lambda at, film: (write.seq(at / "a", film, SECONDS, origin=3), {}),
    "nd2": lambda at, film: (write.nd2(at / "a.nd2", film, SECONDS), {}),
    "mkv": lambda at, film: (write.video(at / "a.mkv", film, stamps=range(90, 98)), FPS),
    "mov, turned": lambda at, film: (
        write.video(at / "a.mov", np.rot90(film, 1, (1, 2)), "png", degrees=-90),
        FPS,
    ),
    "mov, mirrored": lambda at, film: (
        write.video(at / "a.mov", film[..., ::-1], "png", degrees=0, hflip=True),
        FPS,
    ),
    "imagej": lambda at, film: (
        write.tiff(
            at / "a.tif",
            film,
            imagej=True,
            metadata={"axes": "TYX", "finterval": 40, "tunit": "milliseconds"},
        ),
        {},
    ),
    "ome channels": lambda at, film: (
        write.tiff(
            at / "a.ome.tif",
            beside(film, 1),
            compression="lzw",
            metadata={"axes": "TCYX", "Plane": {"DeltaT": SECONDS.repeat(2).tolist()}},
        ),
        {"input.axes": "C=1"},
    ),
    "slices first": lambda at, film: (
        write.tiff(at / "a.btf", beside(film, 0), bigtiff=True, metadata={"axes": "ZTYX"}),
        FPS | {"input.axes": "z=1"},
    ),
    "white is zero": lambda at, film: (
        write.tiff(
            at / "a.tif", 255 - film, photometric="miniswhite", compression="zstd", tile=(16, 16)
        ),
        FPS,
    ),
    "palette": lambda at, film: (
        write.tiff(
            at / "a.tif", ~film, colormap=np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))
        ),
        FPS,
    ),
    "planes": lambda at, film: (
        write.tiff(
            at / "a.tif", np.stack([film] * 3, 1), photometric="rgb", planarconfig="separate"
        ),
        FPS,
    ),
    "transposed": lambda at, film: (
        write.tiff(at / "a.img", np.rot90(film, 1, (1, 2)), extratags=[(274, "H", 1, 6, False)]),
        FPS,
    ),
    "lzw pages": lambda at, film: (write.pages(at / "a.tif", film, compression="tiff_lzw"), FPS),
    "animated png": lambda at, film: (write.pages(at / "a.png", film), FPS),
    "animated webp": lambda at, film: (write.pages(at / "a.webp", film, lossless=True), FPS),
    "decimals": lambda at, film: (
        write.folder(at, [f"t{each / 4:g}s.png" for each in range(-3, 5)], film),
        FPS,
    ),
    "dashes and exif": lambda at, film: (
        write.folder(
            at,
            [f"img-{each}.png" for each in range(7, 15)],
            film[:, ::-1, ::-1],
            exif=upside_down(),
        ),
        FPS,
    ),
    "hdf5": lambda at, film: (
        f"{write.hdf5(at / 'a.h5', dark=0 * film, film=film)}:/run/film",
        FPS,
    ),
    "zarr": lambda at, film: (
        write.zarr_group(at / "a.zarr", beside(film, 1)[:, :, None], "tczyx"),
        FPS | {"input.axes": "C=1"},
    ),
    "npz": lambda at, film: (write.npz(at / "a.npz", frames=film, times=SECONDS), FPS),
    "npz of frames": lambda at, film: (write.npz(at / "a.npz", *film), FPS),
    "raw": lambda at, film: (
        write.raw(at / "a.raw", film.astype(">u2"), b"head"),
        FPS | {"input.raw_size": (80, 48), "input.raw_type": ">u2", "input.raw_offset": 4},
    ),
}


@pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=3)
@given(st.integers(0, 999))
def test_one_film_in_many_ways(tmp_path_factory, way, seed):
    random = np.random.default_rng(seed)
    start, step = random.normal([[20, 12], [45, 33]], 1), random.uniform(0.4, 1.2, 2)
    film = np.array([spot_frame(start + step * at) for at in range(8)]).astype(np.uint8)
    source, asked = WAYS[way](tmp_path_factory.mktemp("film"), film)
    got, expected = (
        gt.track(each, diameter=9, bright=True, settings=own)
        for each, own in ((source, asked), (film, FPS))
    )
    pd.testing.assert_frame_equal(got, expected, atol=1e-6)
    assert len(got) == 16


def test_camera_files_equal_their_usual_libraries(data):
    folder = data / "cameras"
    as_stored = np.array(pims.Cine(str(folder / "cine_781.cine")))
    np.testing.assert_array_equal(read(folder / "cine_781.cine"), as_stored[:, ::-1])  # as flagged
    norpix = folder / "sample_norpix6.seq"
    np.testing.assert_array_equal(read(norpix), list(pims.NorpixSeq(str(norpix))))
    photron = pyMRAW.load_video(str(folder / "ball_12bit.cihx"))[0]
    np.testing.assert_array_equal(read(folder / "ball_12bit.mraw"), photron)
    assert open_recording(folder / "sample_norpix6.seq").fps == pytest.approx(30, rel=0.03)


@pytest.mark.parametrize("fps", [23.976, 30, 240, 640, 800, 950, 1000])
def test_stamps_in_whole_milliseconds_drop_nothing(fps):
    stamps = np.round(np.arange(300) / fps, 3)
    clock = Clock(stamps, 1e-3)
    np.testing.assert_array_equal(clock.through(stamps), [range(300), [0] * 300])
    assert (clock.dropped, 1 / clock.period) == (0, pytest.approx(fps, rel=0.01))


@pytest.mark.parametrize(("fps", "unit"), [(30, 1e-3), (30, 1 / 30), (240, 1e-3), (1000, 1e-6)])
def test_real_drops_are_counted(fps, unit):
    kept = np.delete(np.arange(100), [20, 50, 51, 52, 90])
    clock = Clock(stamps := np.round(kept / fps / unit) * unit, unit)
    assert (clock.through(stamps)[0].tolist(), clock.dropped) == (kept.tolist(), 5)


@pytest.mark.filterwarnings("error")
def test_reordered_and_variable_stamps_invent_no_drops(tmp_path):
    film = moving_spot(30, 1.0)
    assert times(write.video(tmp_path / "b.avi", film, "libx264", "yuv420p")) == list(range(30))
    stamps = np.cumsum([0] + [100] * 9 + [140] * 20)
    write.video(tmp_path / "v.mp4", film, "libx264", "yuv420p", 30, stamps, Fraction(1, 3000))
    np.testing.assert_allclose(times(tmp_path / "v.mp4", 30), stamps / 100)
    np.testing.assert_allclose(times(tmp_path / "v.mp4"), stamps / 140)
    trimmed = write.video(tmp_path / "t.mp4", film, "libx264", "yuv420p", stamps=range(-4, 26))
    assert len(times(trimmed)) == 26


def test_twelve_bits_keep_their_values(tmp_path):
    film = FILM.astype(np.uint16) * 16 + 5
    np.testing.assert_array_equal(
        read(write.video(tmp_path / "a.mkv", film, pixels="gray12le")), film
    )


def test_no_frame_is_lost_in_silence(tmp_path):
    with pytest.warns(gt.TrackingWarning, match="ends after 8 frames, though its header says 12"):
        read(write.seq(tmp_path / "a.seq", FILM, SECONDS, declared=12))
    with pytest.warns(gt.TrackingWarning, match="4 bytes after its last whole frame"):
        read(write.raw(tmp_path / "a.bin", FILM, b"head"), raw_size=(80, 48))
    for path in (
        write.cine(tmp_path / "a.cine", FILM, SECONDS),
        write.tiff(tmp_path / "a.tif", FILM, imagej=True, metadata={"axes": "TYX"}),
        write.pages(tmp_path / "b.tif", FILM),
    ):
        path.write_bytes(path.read_bytes()[:-9000])
        with pytest.raises(gt.InputError, match="truncated"):
            read(path)


def test_a_jpeg_may_have_data_after_its_end(tmp_path):
    Image.fromarray(FILM[0]).save(path := tmp_path / "a.jpg")
    path.write_bytes(path.read_bytes() + b"\xff\xda and a film")
    assert read(path).shape == (1, 48, 80)


@pytest.mark.parametrize(
    ("axes", "named"), [("TCYX", "2 channels"), ("TZYX", "2 slices"), ("QQYX", "axis Q")]
)
def test_another_axis_is_never_time(tmp_path, axes, named):
    with pytest.raises(gt.InputError, match=f"{named}.*input.axes"):
        read(write.tiff(tmp_path / "a.tif", beside(FILM, 1), metadata={"axes": axes}))


def test_positions_are_chosen(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        for film in FILM // 2, FILM:
            file.write(film, metadata={"axes": "TYX"})
    with pytest.raises(gt.InputError, match="2 positions"):
        read(path)
    np.testing.assert_array_equal(read(path, axes="P=1"), FILM)


def test_a_set_of_ome_files_is_one_recording(tmp_path):
    names = "run_MMStack.ome.tif", "run_MMStack_1.ome.tif"
    parts = "".join(
        f'<TiffData FirstT="{4 * at}" PlaneCount="4">'
        f'<UUID FileName="{name}">urn:uuid:{at}</UUID></TiffData>'
        for at, name in enumerate(names)
    )
    sizes = (
        'SizeX="80" SizeY="48" SizeC="1" SizeZ="1" SizeT="8" DimensionOrder="XYCZT" Type="uint8"'
    )
    for at, name in enumerate(names):
        text = f'<OME UUID="urn:uuid:{at}"><Image><Pixels {sizes}>{parts}</Pixels></Image></OME>'
        options = {"description": text, "metadata": None, "photometric": "minisblack"}
        write.tiff(tmp_path / name, FILM[4 * at : 4 * at + 4], **options)
    for source in tmp_path, tmp_path / names[1]:
        np.testing.assert_array_equal(read(source), FILM)
    (tmp_path / names[1]).unlink()
    with pytest.raises(gt.InputError, match="missing"):
        read(tmp_path / names[0])


@pytest.mark.parametrize(
    "names",
    [("f{}.png", "f{}.tif"), ("left_{}.png", "right_{}.png"), ("t{}_c0.png", "t{}_c1.png")],
)
def test_two_series_are_named(tmp_path, names):
    for name in names:
        write.folder(tmp_path, map(name.format, range(8)), FILM)
    with pytest.raises(gt.InputError, match=f"two series, of {names[0].format(0)} and of"):
        read(tmp_path)
    np.testing.assert_array_equal(read(tmp_path / names[1].format("*")), FILM)


def test_strays_and_copies_are_named(tmp_path):
    names = [*(f"f{at}.png" for at in range(8)), "f3 (1).png", "dark2.png"]
    write.folder(tmp_path / "run [1]", names, [*FILM, *FILM])
    with pytest.warns(gt.TrackingWarning, match=r"dark2.png, f3 \(1\).png"):
        np.testing.assert_array_equal(read(tmp_path / "run [1]"), FILM)
    np.testing.assert_array_equal(read(tmp_path / "run [1]/f?.png"), FILM)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "names",
    [
        [f"1.{at}.png" for at in range(7, 15)],
        [
            "2026-01-05_10-59-58.png",
            "2026-01-05_10-59-59.png",
            *(f"2026-01-05_11-00-0{at}.png" for at in range(6)),
        ],
        [f"{round(at * 33.3)}.png" for at in range(8)],
        ["a.png", *(f"a_{at}.png" for at in range(1, 8))],
    ],
)
def test_other_ways_to_number_files(tmp_path, names):
    np.testing.assert_array_equal(read(write.folder(tmp_path, names, FILM)), FILM)
    assert times(tmp_path) == list(range(8))


@pytest.mark.filterwarnings("ignore:the numbering has")
def test_depth_is_paired_by_number(tmp_path):
    def paired(pictures, depths):
        folders = (
            write.folder(
                tmp_path / f"{name}{len(own)}{own[0]}",
                [f"{at}.png" for at in own],
                [0 * FILM[0] + at for at in own],
            )
            for name, own in (("grey", pictures), ("depth", depths))
        )
        both = with_depth(open_recording(next(folders)), next(folders), Reading())
        return [int(frame.depth[0, 0]) for frame in both.frames]

    assert paired([0, 1, 2, 4, 5], range(6)) == [0, 1, 2, 4, 5]
    assert paired(range(1, 7), range(6)) == list(range(6))
    with pytest.raises(gt.InputError, match=r"number of .*3\.png"):
        paired(range(6), [0, 1, 2, 4, 5])


def test_a_mask_on_a_clear_layer_and_an_empty_one(tmp_path):
    layer = np.zeros((48, 80, 4), np.uint8)
    Image.fromarray(layer).save(tmp_path / "empty.png")
    layer[:, 20:, 3] = 255
    Image.fromarray(layer).save(tmp_path / "mask.png")
    assert len(gt.detect(FILM, diameter=9, bright=True, mask=tmp_path / "mask.png")) == 3
    with pytest.warns(gt.TrackingWarning, match="empty"):
        gt.detect(FILM, diameter=9, bright=True, mask=tmp_path / "empty.png")


@pytest.mark.parametrize(
    ("name", "advice"), [("a.czi", "OME-TIFF"), ("a.raw", "raw_size"), ("a.xyz", "TIFF stack")]
)
def test_other_formats_say_what_to_convert_to(tmp_path, name, advice):
    (tmp_path / name).write_bytes(bytes(100))
    with pytest.raises(gt.InputError, match=f"not supported.*{advice}"):
        read(tmp_path / name)


def test_an_array_among_several_must_be_named(tmp_path, monkeypatch):
    path = write.hdf5(tmp_path / "a.h5", dark=0 * FILM, film=FILM)
    with pytest.raises(gt.InputError, match=r"run/dark \(8, 48, 80\).*a.h5:/NAME"):
        read(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(gt.InputError, match=r"pip install .*\[hdf5\]"):
        read(path)


@pytest.mark.parametrize("kind", write.LAZY)
def test_memory_stays_flat(tmp_path, kind):
    path = write.LAZY[kind](tmp_path, np.zeros((200, 400, 500), np.uint8))
    frames = open_recording(path, Reading(raw_size=(500, 400))).frames
    tracemalloc.start()
    count, peak = sum(1 for _ in frames), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200
    assert peak < 40 * 400 * 500
