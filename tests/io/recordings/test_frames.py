from fractions import Fraction

import av
import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.io.recordings.frames import READ_AHEAD, Frame, read_ahead
from tests.fixtures.helpers import moving_spot

FRAMES = moving_spot()


def read(source):
    return np.array([frame.pixels for frame in open_recording(source).frames])


def write_folder(folder, names, frames=FRAMES):
    for name, frame in zip(names, frames, strict=False):
        cv2.imwrite(str(folder / name), frame)


def write_video(path, frames, codec, pixels, ticks=None, **options):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options=options)
        (stream.height, stream.width), stream.pix_fmt = frames[0].shape, pixels
        for tick, image in zip(ticks or range(len(frames)), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(image, "gray" if image.itemsize == 1 else "gray16le")
            frame.pts, frame.time_base = tick, Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def test_natural_order_other_files_and_holes(tmp_path):
    write_folder(tmp_path, ["f1.png", "f2.png", "f10.TIF", "mask.png"])
    for junk in ("README", "Thumbs.db", "._f1.png"):
        (tmp_path / junk).write_text("no picture")
    with pytest.warns(gt.TrackingWarning) as caught:
        np.testing.assert_array_equal(read(tmp_path), FRAMES[:3])
    assert "mask.png" in str(caught[0].message)
    assert "between f2.png and f10.TIF" in str(caught[1].message)
    np.testing.assert_array_equal(read(tmp_path / "f?.png"), FRAMES[:2])


def test_a_missing_file_stretches_time(tmp_path):
    kept = [0, 1, 2, 3, 4, 7, 8]
    write_folder(tmp_path, [f"{t}.png" for t in kept], moving_spot(9, step=5)[kept])
    with pytest.warns(gt.TrackingWarning, match="real intervals"):
        tracks = gt.track(tmp_path, fps=1)
    assert list(tracks["time"]) == kept
    np.testing.assert_allclose(tracks[["particle", "vx"]], [[0, 5]] * 7, atol=0.05)


@pytest.mark.parametrize("preset", ["spots", "belt"])
@pytest.mark.parametrize("fault", ["size", "png", "jpg", "tif"])
def test_a_bad_frame_is_named_and_earlier_tracks_are_kept(cli, tmp_path, preset, fault):
    names = [f"f{t}.{'png' if fault == 'size' else fault}" for t in range(6)]
    write_folder(tmp_path, names, moving_spot(6, step=9))
    bad = tmp_path / names[4]
    if fault == "size":
        cv2.imwrite(str(bad), FRAMES[0][:30])
    else:
        bad.write_bytes(bad.read_bytes()[:-150])
    result = cli("track", tmp_path, "--preset", preset, "-o", "out.csv", code=2)
    assert names[4] in result.stderr
    assert not (tmp_path / "out.csv").exists()
    assert set(pd.read_csv("out.partial.csv")["frame"]) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True},
        {"ome": True, "metadata": {"axes": "TYX"}},
        {"photometric": "rgb", "planarconfig": "separate"},
        {"photometric": "minisblack", "compression": "zlib", "byteorder": ">"},
    ],
)
def test_a_tiff_stack_of_three_is_frames(tmp_path, options):
    frames = FRAMES[:3].astype(np.uint16) * 16
    tifffile.imwrite(tmp_path / "stack.tif", frames, **options)
    np.testing.assert_array_equal(read(tmp_path / "stack.tif"), frames)


def test_lzw_colour_and_cut_tiff_stacks(tmp_path):
    colour = np.stack([FRAMES, FRAMES // 2, FRAMES // 4], axis=3)
    cv2.imwritemulti(str(tmp_path / "lzw.tif"), list(colour[..., ::-1]))
    np.testing.assert_array_equal(read(tmp_path / "lzw.tif"), colour)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "lzw.tif").read_bytes()[:-900])
    with pytest.raises(gt.InputError, match=r"cut\.tif is truncated"):
        read(tmp_path / "cut.tif")


def test_npy_files(tmp_path):
    np.save(tmp_path / "frames.npy", FRAMES / 7)
    np.testing.assert_array_equal(read(tmp_path / "frames.npy"), FRAMES / 7)
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    with pytest.raises(gt.InputError, match=r"pickled\.npy"):
        read(tmp_path / "pickled.npy")


def test_h264_with_b_frames_comes_in_order(tmp_path):
    write_video(tmp_path / "clip.mp4", moving_spot(20), "libx264", "yuv420p", bf="3", crf="12")
    tracks = gt.track(tmp_path / "clip.mp4", diameter=9)
    np.testing.assert_allclose(tracks["x"], 15 + 2 * np.arange(20), atol=0.3)


def test_sixteen_bit_video_keeps_its_bits_and_its_dropped_frames(tmp_path):
    frames, ticks = FRAMES.astype(np.uint16) * 257 + 1, [0, 1, 2, 3, 7, 8]
    write_video(tmp_path / "clip.mkv", frames, "ffv1", "gray16le", ticks)
    with pytest.warns(gt.TrackingWarning, match="skips 3 frames"):
        decoded = list(open_recording(tmp_path / "clip.mkv").frames)
    np.testing.assert_array_equal([frame.pixels for frame in decoded], frames)
    assert [frame.tick for frame in decoded] == ticks


def test_a_header_count_is_only_a_hint(tmp_path):
    path = tmp_path / "clip.avi"
    write_video(path, FRAMES, "ffv1", "gray")
    data = bytearray(path.read_bytes())
    data[data.index(b"strh") + 40] = 99
    path.write_bytes(data)
    assert open_recording(path).count == 99
    with pytest.warns(gt.TrackingWarning, match="ends after 6 frames"):
        np.testing.assert_array_equal(read(path), FRAMES)


def test_reading_stays_a_few_frames_ahead():
    made = []
    frames = read_ahead(made.append(t) or Frame(None, t, "") for t in range(1000))
    assert next(frames).tick == 0
    frames.close()
    assert len(made) <= READ_AHEAD + 1


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent.mp4", "does not exist"), ("junk.mp4", "damaged"), ("", "holds no pictures")],
)
def test_bad_sources_are_named(tmp_path, name, message):
    (tmp_path / "junk.mp4").write_bytes(b"junk" * 99)
    with pytest.raises(gt.InputError, match=message):
        gt.track(tmp_path / name)
