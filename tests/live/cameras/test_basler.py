"""A camera as pylon Viewer left it. Only the emulator's layer is opened, and no network."""

from contextlib import closing
from itertools import islice

import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.live.cameras.basler import Basler
from gpu_tracker.live.cameras.frame_count import FrameCount
from gpu_tracker.live.cameras.pixel_formats import PixelFormat

NO_ID = 2**64 - 1
TRIGGERED = {"TriggerSelector": "FrameStart", "TriggerSource": "Line1", "TriggerMode": "On"}


@pytest.fixture
def device(pylon, monkeypatch):
    monkeypatch.setenv("PYLON_CAMEMU", "1")
    layer = pylon.TlFactory.GetInstance().CreateTl("BaslerCamEmu")

    def left_with(**features):
        camera = pylon.InstantCamera(layer.CreateDevice(layer.EnumerateDevices()[0]))
        camera.Open()
        for name, value in ({"Width": 64, "Height": 48} | features).items():
            getattr(camera, name).Value = value
        camera.Close()
        return camera.DetachDevice()

    return left_with


def test_a_trigger_stays_on_and_sets_the_rate(device):
    with closing(Basler(device(**TRIGGERED), 10)) as camera:
        nodes = camera._camera
        assert (nodes.TriggerMode.Value, camera.fps) == ("On", 10)
        assert nodes.ResultingFrameRateAbs.Value > 20  # no limit that a pulse could come up against
    with pytest.warns(gt.TrackingWarning, match="triggered: give that rate as --fps"):
        Basler(device(**TRIGGERED), None).close()


@pytest.mark.parametrize(
    "name", ["Mono8", "Mono12", "BayerRG10", "BGRA8Packed", "BGR8Packed", "RGB16Packed"]
)
def test_frames_are_like_the_blank(device, name):
    with closing(Basler(device(PixelFormat=name, AcquisitionMode="SingleFrame"), None)) as camera:
        blank, (_, second) = camera.blank(), islice(camera.exposures(), 2)
    assert (second.pixels.shape, second.pixels.dtype, second.number) == (
        blank.shape,
        blank.dtype,
        1,
    )


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("BGRa8", [30, 20, 10, 255] * 2, [[10, 20, 30]] * 2),
        ("BGR8", [30, 20, 10] * 2, [[10, 20, 30]] * 2),
        ("YCbCr422_8", [90, 128, 200, 128], [[90] * 3, [200] * 3]),
        ("RGB16", [1, 1, 2, 2, 3, 3] * 2, [[257, 514, 771]] * 2),
        ("Mono12p", [0x23, 0x61, 0x45], [0x123, 0x456]),
        ("BayerRG12Packed", [0x12, 0x63, 0x45], [0x123, 0x456]),
    ],
)
def test_pixels_of_each_format(pylon, name, data, expected):
    image, kind = pylon.PylonImage(), pylon.PixelTypeMapper.GetPylonPixelTypeByName(name)
    image.AttachMemoryView(memoryview(held := bytearray(data * 2)), kind, 2, 2, 0)
    np.testing.assert_array_equal(PixelFormat(pylon, name).of(image), [expected] * 2, str(held))


@pytest.mark.parametrize("name", ["Coord3D_ABC32f", "JPEG"])
def test_a_format_without_pixels_is_refused_by_name(pylon, name):
    with pytest.raises(gt.InputError, match=name):
        PixelFormat(pylon, name)


@pytest.mark.parametrize(
    ("blocks", "numbers"),
    [
        ([0, 1, 5], [0, 1, 5]),
        ([65533, 65535, 1, 3], [0, 2, 3, 5]),
        ([4, NO_ID, 6, 9], [0, 1, 2, 5]),
        ([NO_ID, NO_ID, 7, 9], [0, 1, 2, 4]),
        ([40_000, 0, 40_002], [0, 1, 2]),
        ([4, 2**40, 6, 7], [0, 1, 2, 3]),
        ([900, 901, 1, 2], [0, 1, 2, 3]),
    ],
)
def test_block_ids_wrap_around_start_again_or_tell_nothing(blocks, numbers):
    assert list(map(FrameCount().advance, blocks)) == numbers
