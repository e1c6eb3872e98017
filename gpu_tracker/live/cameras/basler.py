"""Basler's cameras, and their emulator, through pypylon."""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, log, warn
from ...io.formats import SERIES
from ...io.recordings.images import read_image
from ...io.recordings.sequences import list_files, one_series
from .camera import Exposure
from .frame_count import UNKNOWN, FrameCount
from .pixel_formats import PixelFormat

_POLL_MS, _BUFFERS, _MOST_FAILED = 50, 32, 20
_FORMATS = {(2, 1): "Mono8", (2, 2): "Mono16", (3, 1): "RGB8Packed", (3, 2): "RGB16Packed"}


class Basler:
    """An open camera. Exposure, gain, format and trigger stay as they were set in pylon Viewer."""

    def __init__(self, device: Any, fps: float | None) -> None:
        pylon = _pylon()
        self._camera = pylon.InstantCamera(device)
        self._closed, self._grabbing = False, threading.Lock()
        # A new camera object comes with a configuration that switches every trigger off.
        replacing = pylon.RegistrationMode_ReplaceAll, pylon.Cleanup_None
        self._camera.RegisterConfiguration(None, *replacing)
        self._camera.Open()
        try:
            self._set_up()
            self._pixels = PixelFormat(pylon, self._camera.PixelFormat.Value)
            self.fps = self._rate(fps)
        except BaseException:
            self.close()
            raise

    @classmethod
    def found(cls, serial: str | None, fps: float | None) -> "Basler":
        factory = _pylon().TlFactory.GetInstance()
        with _camera_errors("cannot open the camera"):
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
        return self._pixels.blank(self._camera.Height.Value, self._camera.Width.Value)

    def exposures(self) -> Iterator[Exposure]:
        pylon, camera, count, failed = _pylon(), self._camera, FrameCount(), 0
        with self._grabbing, _camera_errors("the camera has failed or was removed"):
            clock = camera.GevTimestampTickFrequency
            ticks = clock.Value if clock.IsReadable() else 1e9
            camera.MaxNumBuffer.Value = _BUFFERS
            camera.StartGrabbing(pylon.GrabStrategy_OneByOne)
        while True:
            with self._grabbing, _camera_errors("the camera has failed or was removed"):
                if self._closed:
                    return
                if camera.IsCameraDeviceRemoved() or not camera.IsGrabbing():
                    raise InputError("the camera was removed, or has stopped")
                result = camera.RetrieveResult(_POLL_MS, pylon.TimeoutHandling_Return)
                if not result.IsValid():
                    continue
                with result:
                    if not result.GrabSucceeded():
                        if (failed := failed + 1) >= _MOST_FAILED:
                            raise InputError(f"the camera's frames fail: {result.ErrorDescription}")
                        continue
                    pixels, block, stamp = self._pixels.of(result), result.BlockID, result.TimeStamp
            number, failed = count.advance(block, failed), 0
            yield Exposure(pixels, number, stamp / ticks if 0 < stamp < UNKNOWN else None)

    def close(self) -> None:
        self._closed = True
        with self._grabbing, suppress(_pylon().GenericException):  # it may be gone already
            self._camera.StopGrabbing()
            self._camera.Close()

    def _set_up(self) -> None:
        """Plain frames, one after another."""
        helper, nodes = _pylon().ConfigurationHelper, self._camera.GetNodeMap()
        helper.DisableCompression(nodes)
        helper.DisableGenDC(nodes)
        self._camera.AcquisitionMode.Value = "Continuous"

    def _rate(self, fps: float | None) -> float:
        """A trigger sets the rate itself, and a limit of ours would only make it lose pulses."""
        triggers = self._triggers()
        if "Software" in triggers.values():
            warn("the camera waits for a software trigger, and none is sent: turn TriggerMode off")
        for name, source in triggers.items():
            log.info("The camera's trigger %s waits for %s.", name, source)
        if fps and "FrameStart" not in triggers:
            self._node("AcquisitionFrameRateEnable").Value = True
            self._node("AcquisitionFrameRate", "AcquisitionFrameRateAbs").Value = float(fps)
        most = self._node("ResultingFrameRate", "ResultingFrameRateAbs").Value
        if "FrameStart" in triggers and not fps:
            warn(f"the camera is triggered: give that rate as --fps, or {most:g} is assumed")
        if "FrameStart" in triggers and fps and fps < 1.01 * most:
            return fps
        if fps and abs(most / fps - 1) > 0.01:
            warn(f"the camera gives {most:g} frames a second, and not {fps:g}")
        return most

    def _triggers(self) -> dict[str, str]:
        """The source of each that is on."""
        camera, sources = self._camera, {}
        if camera.TriggerSelector.IsWritable():
            selected = camera.TriggerSelector.Value
            for name in camera.TriggerSelector.Symbolics:
                camera.TriggerSelector.Value = name
                if camera.TriggerMode.Value == "On":
                    sources[name] = camera.TriggerSource.Value
            camera.TriggerSelector.Value = selected
        return sources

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
        with _camera_errors("cannot open the camera emulator"):
            self._layer = factory.CreateTl("BaslerCamEmu")
            super().__init__(self._layer.CreateDevice(self._layer.EnumerateDevices()[0]), fps)

    def close(self) -> None:
        super().close()
        self._links.cleanup()

    def _set_up(self) -> None:
        super()._set_up()
        camera, first = self._camera, read_image(self.files[0])
        if (first.ndim, first.itemsize) not in _FORMATS:
            raise InputError(f"the emulator shows pictures of 8 or 16 bits, unlike {self.files[0]}")
        camera.TestImageSelector.Value, camera.ImageFileMode.Value = "Off", "On"
        camera.ImageFilename.Value = self._links.name
        camera.Height.Value, camera.Width.Value = first.shape[:2]
        camera.PixelFormat.Value = _FORMATS[first.ndim, first.itemsize]
        camera.ExposureTime.Value = 100.0  # µs; its own 10 ms would cap the rate


def _pylon() -> Any:
    try:
        from pypylon import pylon
    except ImportError:
        raise InputError(
            'Basler cameras need the basler extra: pip install ".[basler]" in the checkout'
        ) from None
    return pylon


@contextmanager
def _camera_errors(what: str) -> Iterator[None]:
    try:
        yield
    except _pylon().GenericException as error:
        raise InputError(f"{what}: {error}") from None
