"""Basler's cameras, and their emulator, through pypylon."""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...errors import InputError, log, warn
from ...io.formats import SERIES
from ...io.recordings.images import read_image
from ...io.recordings.sequences import list_files, one_series
from .camera import Exposure

_POLL_MS, _BUFFERS, _MOST_FAILED = 50, 32, 20
_LAST_ID = 65535  # a GigE camera then counts from 1 again
_FORMATS = {(2, 1): "Mono8", (2, 2): "Mono16", (3, 1): "RGB8Packed", (3, 2): "RGB16Packed"}
_MOSAICS = {"RG": "RGGB", "BG": "BGGR", "GR": "GRBG", "GB": "GBRG"}


class Basler:
    """An open camera. Exposure, gain and format stay as they were set in pylon Viewer."""

    def __init__(self, device: Any, fps: float | None) -> None:
        self._camera = _pylon().InstantCamera(device)
        self._closed, self._grabbing = False, threading.Lock()
        self._camera.Open()
        self._set_up()
        if fps:
            self._node("AcquisitionFrameRateEnable").Value = True
            self._node("AcquisitionFrameRate", "AcquisitionFrameRateAbs").Value = float(fps)
        self.fps = self._node("ResultingFrameRate", "ResultingFrameRateAbs").Value
        if fps and abs(self.fps / fps - 1) > 0.01:
            warn(f"the camera gives {self.fps:g} frames a second, and not {fps:g}")

    @classmethod
    def found(cls, serial: str | None, fps: float | None) -> "Basler":
        factory = _pylon().TlFactory.GetInstance()
        with _blamed("cannot open the camera"):
            devices = {each.GetSerialNumber(): each for each in factory.EnumerateDevices()}
            serials = ", ".join(devices) or "none"
            if not devices:
                raise InputError("no Basler camera was found: check its cable and its power")
            if serial and serial not in devices:
                raise InputError(f"no Basler camera has the serial {serial}. Found: {serials}.")
            if not serial and len(devices) != 1:
                raise InputError(f"name one camera as basler:SERIAL. Found: {serials}.")
            return cls(factory.CreateDevice(devices[serial or serials]), fps)

    def blank(self) -> np.ndarray:
        name = self._camera.PixelFormat.Value
        shape = self._camera.Height.Value, self._camera.Width.Value
        if not name.startswith(("Mono", "Bayer", "RGB", "BGR")):
            raise InputError(f"the camera gives {name}: set it to Mono, Bayer, RGB or BGR")
        if name.startswith("Bayer"):
            log.info("The frames are raw. For colours, set input.bayer=%s.", _MOSAICS[name[5:7]])
        colour = (3,) if name.startswith(("RGB", "BGR")) else ()
        return np.zeros(shape + colour, np.uint8 if "8" in name else np.uint16)

    def exposures(self) -> Iterator[Exposure]:
        pylon, camera, number, latest, failed = _pylon(), self._camera, 0, None, 0
        with self._grabbing, _blamed("the camera has failed or was removed"):
            swapped = camera.PixelFormat.Value.startswith("BGR")
            clock = camera.GevTimestampTickFrequency
            ticks = clock.Value if clock.IsReadable() else 1e9
            camera.MaxNumBuffer.Value = _BUFFERS
            camera.StartGrabbing(pylon.GrabStrategy_OneByOne)
        while True:
            with self._grabbing, _blamed("the camera has failed or was removed"):
                if self._closed:
                    return
                if camera.IsCameraDeviceRemoved() or not camera.IsGrabbing():
                    raise InputError("the camera was removed, or has stopped")
                result = camera.RetrieveResult(_POLL_MS, pylon.TimeoutHandling_Return)
                if not result.IsValid():
                    continue
                with result:
                    if not result.GrabSucceeded():  # the next block id counts it as dropped
                        if (failed := failed + 1) >= _MOST_FAILED:
                            raise InputError(f"the camera's frames fail: {result.ErrorDescription}")
                        continue
                    pixels, block, stamp = result.Array, result.BlockID, result.TimeStamp
            number += 0 if latest is None else blocks_between(latest, block)
            latest, failed = block, 0
            pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB) if swapped else pixels
            yield Exposure(pixels, number, stamp / ticks or None)

    def close(self) -> None:
        self._closed = True
        with self._grabbing, suppress(_pylon().GenericException):  # it may be gone already
            self._camera.StopGrabbing()
            self._camera.Close()

    def _set_up(self) -> None:
        pass

    def _node(self, *names: str) -> Any:
        """Newer and older models name some features differently."""
        for name in names:
            if (node := getattr(self._camera, name)).IsReadable():
                return node
        raise InputError(f"the camera has no {names[0]}")


class Emulator(Basler):
    """It shows a folder's pictures over and over. No other transport layer is opened."""

    def __init__(self, folder: Path, fps: float | None) -> None:
        os.environ["PYLON_CAMEMU"] = "1"
        factory, self.files = (
            _pylon().TlFactory.GetInstance(),
            one_series(list_files(folder, SERIES), folder),
        )
        self._links = tempfile.TemporaryDirectory(prefix="gpu-tracker-")
        # The emulator takes every file in a folder, and f10 before f2.
        for index, path in enumerate(self.files):
            link = Path(self._links.name, f"{index:09}{path.suffix.lower()}")
            try:
                link.symlink_to(path.resolve())
            except OSError:
                shutil.copy(path, link)
        with _blamed("cannot open the camera emulator"):
            self._layer = factory.CreateTl("BaslerCamEmu")
            super().__init__(self._layer.CreateDevice(self._layer.EnumerateDevices()[0]), fps)

    def close(self) -> None:
        super().close()
        self._links.cleanup()

    def _set_up(self) -> None:
        camera, first = self._camera, read_image(self.files[0])
        if (first.ndim, first.itemsize) not in _FORMATS:
            raise InputError(f"the emulator shows pictures of 8 or 16 bits, unlike {self.files[0]}")
        camera.TestImageSelector.Value, camera.ImageFileMode.Value = "Off", "On"
        camera.ImageFilename.Value = self._links.name
        camera.Height.Value, camera.Width.Value = first.shape[:2]
        camera.PixelFormat.Value = _FORMATS[first.ndim, first.itemsize]
        camera.ExposureTime.Value = 100.0  # µs; its own 10 ms would cap the rate


def blocks_between(earlier: int, later: int) -> int:
    """1 where the ids tell nothing."""
    if later < earlier <= _LAST_ID:
        return later + _LAST_ID - earlier or 1
    return max(later - earlier, 1)


def _pylon() -> Any:
    try:
        from pypylon import pylon
    except ImportError:
        raise InputError(
            'Basler cameras need the basler extra: pip install ".[basler]" in the checkout'
        ) from None
    return pylon


@contextmanager
def _blamed(what: str) -> Iterator[None]:
    try:
        yield
    except _pylon().GenericException as error:
        raise InputError(f"{what}: {error}") from None
