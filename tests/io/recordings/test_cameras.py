"""What the files of high-speed cameras say about time and light."""

import struct

import cv2
import numpy as np
import pytest

import gpu_tracker as gt
from tests.fixtures import writers as write
from tests.fixtures.reading import FILM, SECONDS, opened, read, times

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")


def real_photron(data, folder, *changes):
    text = (data / "cameras/ball_12bit.cihx").read_bytes()
    for old, new in changes:
        text = text.replace(old.encode(), new.encode(), 1)
    (folder / "a.cihx").write_bytes(text)
    (folder / "a.mraw").symlink_to(data / "cameras/ball_12bit.mraw")
    return folder / "a.mraw"


def test_photron_saves_every_nth_frame(data, tmp_path):
    assert opened(data / "cameras/ball_12bit.cihx").fps == 30_000
    assert opened(real_photron(data, tmp_path, ("<skipFrame>1<", "<skipFrame>2500<"))).fps == 12
    lines = {"Record Rate(fps)": 60_000, "Original Total Frame": 677, "Total Frame": 8}
    lines |= {"Save Step": 30, "Image Width": 80, "Image Height": 48, "Color Bit": 8}
    (tmp_path / "b.cih").write_text("".join(f"{key} : {lines[key]}\r\n" for key in lines))
    with pytest.raises(gt.InputError, match=r"pictures or a video.*--fps 2000"):
        opened(tmp_path / "b.cih")
    write.raw(tmp_path / "b.mraw", FILM)
    assert opened(tmp_path / "b.cih").fps == 2000
    np.testing.assert_array_equal(read(tmp_path / "b.cih"), FILM)


def test_photron_bursts_are_said(data, tmp_path):
    with pytest.warns(gt.TrackingWarning, match="a burst for each trigger"):
        opened(real_photron(data, tmp_path, ("<randomFrame>2000<", "<randomFrame>5<")))


@pytest.mark.parametrize("fps", [1000, 1100, 1500, 2000, 3333, 5000, 12_000])
def test_frames_that_share_a_millisecond(tmp_path, fps):
    film, seconds = np.zeros((200, 4, 4), np.uint8), 0.9904 + np.arange(200) / fps
    path = write.seq(tmp_path / "a.seq", film, seconds, version=4, rate=fps)
    assert (opened(path).fps, times(path)) == (fps, list(range(200)))
    write.seq(path, film, seconds, version=4, rate=30)
    assert opened(path).fps == pytest.approx(fps, rel=0.01)
    write.seq(path, film, seconds + (np.arange(200) >= 90) * 60 / fps, version=4, rate=fps)
    with pytest.warns(gt.TrackingWarning, match="skips"):
        assert times(path)[-1] == pytest.approx(259, abs=fps / 1000)


@pytest.mark.parametrize(("version", "spare"), [(3, 0), (3, 8), (5, 0)])
def test_a_seq_of_jpegs(tmp_path, version, spare):
    film = np.stack([FILM, FILM // 2, FILM // 3], axis=3)
    path = write.seq(tmp_path / "a.seq", film, SECONDS, None, version, pictures=".jpg", spare=spare)
    expected = [cv2.imdecode(cv2.imencode(".jpg", each)[1], 1)[..., ::-1] for each in film]
    np.testing.assert_array_equal(read(path), expected)
    assert opened(path).fps == 25
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(gt.TrackingWarning, match="ends after 7 frames, though its header says 8"):
        np.testing.assert_array_equal(read(path), expected[:7])


def test_ten_bits_of_a_cine_become_light(tmp_path):
    # Entries of the maker's table, as pycine has it.
    table = {64: 64, 100: 98, 200: 204, 400: 623, 600: 1368, 800: 2468, 1000: 3947, 1014: 4064}
    path = write.cine(tmp_path / "a.cine", np.array([[list(table)]], np.uint16), [0], packed=10)
    np.testing.assert_allclose(read(path)[0, 0], list(table.values()), atol=2)


def test_a_cine_without_timestamps(tmp_path):
    data = bytearray(write.cine(path := tmp_path / "a.cine", FILM, SECONDS).read_bytes())
    struct.pack_into("<H", data, 84 + 6000 + 4, 1003)  # the times become another block
    struct.pack_into("<I", data, 84 + 1556, 10)  # every tenth frame was saved
    path.write_bytes(data)
    assert opened(path).fps == 9000
    struct.pack_into("<I", data, 84 + 1048, 1)
    path.write_bytes(data)
    with pytest.warns(gt.TrackingWarning, match="changes its rate"):
        opened(path)


@pytest.mark.parametrize("kind", ["Mono10p", "Mono12p", "Mono12Packed"])
@pytest.mark.parametrize("size", [(8, 4), (7, 6)])
def test_packed_raw_frames(tmp_path, kind, size):
    bits = int(kind[4:6])
    film = np.random.default_rng(0).integers(2**bits, size=(3, *size[::-1]))
    if kind.endswith("Packed"):
        one, other = film.reshape(-1, 2).T
        data = np.column_stack([one >> 4, one & 15 | (other & 15) << 4, other >> 4])
    else:
        stream = (film[..., None] >> np.arange(bits) & 1).reshape(3, -1)
        data = np.packbits(stream, axis=1, bitorder="little")
    path = write.raw(tmp_path / "a.raw", data.astype(np.uint8), b"II*\0")
    np.testing.assert_array_equal(read(path, raw_size=size, raw_type=kind, raw_offset=4), film)
