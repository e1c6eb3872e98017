"""Fields, streams, oblong pixels and delays in videos and animations."""

from fractions import Fraction

import av
import numpy as np
import pytest

import gpu_tracker as gt
from tests.fixtures import writers as write
from tests.fixtures.helpers import spot_frame
from tests.fixtures.reading import FILM, opened, read, times

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")


def video(path, *films, codec="ffv1", pixels="gray", options=None, aspect=1):
    with av.open(str(path), "w") as file:
        streams = [file.add_stream(codec, 25, options=options or {}) for _ in films]
        for stream, film in zip(streams, films, strict=True):
            stream.height, stream.width, stream.pix_fmt = *film.shape[1:], pixels
            stream.codec_context.sample_aspect_ratio = Fraction(aspect)
        for stream, film in zip(streams, films, strict=True):
            for picture in film:
                frame = av.VideoFrame.from_ndarray(picture, "gray")
                file.mux(
                    stream.encode(frame if pixels == "gray" else frame.reformat(format="rgb24"))
                )
            file.mux(stream.encode())
    return path


@pytest.mark.parametrize("first", [0, 1])
def test_an_interlaced_video_gives_positions_of_one_moment(tmp_path, first):
    places = np.array([(15 + 3 * at, 15.3 + at) for at in range(16)])
    fields = np.array([spot_frame([each]) for each in places]).astype(np.uint8)
    film = fields[first::2].copy()
    film[:, 1::2] = fields[1 - first :: 2, 1::2]
    options = {"crf": "4", "flags": "+ildct+ilme", "x264-params": "bff=1" if first else "tff=1"}
    path = video(tmp_path / "a.mp4", film, codec="libx264", pixels="yuv420p", options=options)

    def found(way):
        table = gt.detect(path, diameter=9, bright=True, settings={"input.interlaced": way})
        return table[["x", "y"]]

    with pytest.warns(gt.TrackingWarning, match="interlaced") as said:
        np.testing.assert_allclose(found(None), places[first::2], atol=0.1)
    assert len(said) == 1
    np.testing.assert_allclose(found("field"), places[first::2], atol=0.1)
    np.testing.assert_allclose(found("woven"), (places[::2] + places[1::2]) / 2, atol=0.3)


def test_one_of_several_videos_is_chosen(tmp_path):
    path = video(tmp_path / "a.mkv", FILM // 2, FILM)
    with pytest.warns(gt.TrackingWarning, match="holds 2 videos"):
        np.testing.assert_array_equal(read(path), FILM // 2)
    np.testing.assert_array_equal(read(path, axes="P=1"), FILM)


def test_oblong_pixels_are_said(tmp_path):
    path = video(tmp_path / "a.mp4", FILM, codec="libx264", pixels="yuv420p", aspect="4/3")
    with pytest.warns(gt.TrackingWarning, match="1.33 times as wide"):
        opened(path)


@pytest.mark.parametrize("suffix", ["png", "webp", "gif"])
def test_a_frame_that_is_held_stands_for_lost_ones(tmp_path, suffix):
    delays = [40, 40, 120, 40, 40, 40, 40, 40]
    path = write.pages(tmp_path / f"a.{suffix}", FILM, duration=delays, lossless=True)
    with pytest.warns(gt.TrackingWarning, match="skips 2 frames"):
        assert (times(path), opened(path).fps) == ([0, 1, 2, 5, 6, 7, 8, 9], None)
    rounded = [30, 30, 40] * 8
    film = np.concatenate([FILM] * 3)
    assert times(write.pages(path, film, duration=rounded, lossless=True)) == list(range(24))
