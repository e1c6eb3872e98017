"""Any maker's GenICam camera, through its GenTL producer and harvesters."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, log, warn
from .camera import Exposure
from .frame_count import FrameCount
from .pixel_formats import MOSAICS

_POLL, _BUFFERS = 0.05, 32  # seconds
_FORMAT = re.compile(r"(Mono|Bayer(RG|BG|GR|GB)|RGBa?|BGRa?)(\d+)(p|Packed)?")


class GenICam:
    """An open camera. Exposure, gain, format and trigger stay as its maker's viewer set them."""

    def __init__(self, producer: Path, serial: str | None, fps: float | None) -> None:
        try:
            from harvesters.core import Harvester
        except ImportError:
            raise InputError(
                'GenICam cameras need the genicam extra: pip install ".[genicam]" in the checkout'
            ) from None
        if not producer.is_file():
            raise InputError(
                f"there is no producer {producer}: name the .cti file of the camera's SDK"
            )
        self._harvester, self._closed, self._fetching = Harvester(), False, threading.Lock()
        try:
            with _camera_errors(f"cannot open a camera through {producer}"):
                self._harvester.add_file(str(producer), check_validity=True)
                self._harvester.update()
                self._camera = self._harvester.create(self._chosen(serial))
                self._nodes = self._camera.remote_device.node_map
                self._colours, self._bits = _layout(self._nodes.PixelFormat.value)
                if self._nodes.AcquisitionMode.value != "Continuous":
                    self._nodes.AcquisitionMode.value = "Continuous"
                self.fps = self._rate(fps)
        except BaseException:
            self.close()
            raise

    def blank(self) -> np.ndarray:
        shape = self._nodes.Height.value, self._nodes.Width.value, *([3] if self._colours else [])
        return np.zeros(shape, np.uint16 if self._bits > 8 else np.uint8)

    def exposures(self) -> Iterator[Exposure]:
        count = FrameCount()
        with self._fetching, _camera_errors("the camera has failed or was removed"):
            self._camera.num_buffers = _BUFFERS
            self._camera.start()
        while True:
            with self._fetching, _camera_errors("the camera has failed or was removed"):
                if self._closed:
                    return
                if (buffer := self._camera.try_fetch(timeout=_POLL)) is None:
                    continue
                with buffer:
                    pixels = pixels_of(buffer.payload.components[0], self._colours)
                    block, stamp = (
                        _optional(buffer.module, "frame_id"),
                        _optional(buffer, "timestamp_ns"),
                    )
            yield Exposure(pixels, count.advance(block), stamp / 1e9 if stamp else None)

    def close(self) -> None:
        self._closed = True
        with self._fetching, suppress(Exception):  # it may be gone already
            self._harvester.reset()

    def _chosen(self, serial: str | None) -> int:
        serials = [str(each.serial_number) for each in self._harvester.device_info_list]
        if not serials:
            raise InputError("no camera was found: check its cable, its power and its producer")
        if (serial not in serials) if serial else len(serials) > 1:
            raise InputError(
                f"name one camera as genicam:PRODUCER:SERIAL. Found: {', '.join(serials)}."
            )
        return serials.index(serial) if serial else 0

    def _rate(self, fps: float | None) -> float:
        """A trigger sets the rate itself, and a limit of ours would only make it lose pulses."""
        names = "AcquisitionFrameRate", "AcquisitionFrameRateAbs"
        node = next(filter(None, (_optional(self._nodes, name) for name in names)), None)
        is_triggered = _optional(_optional(self._nodes, "TriggerMode"), "value") == "On"
        if fps and node and not is_triggered:
            with suppress(Exception):  # only some cameras have the switch
                self._nodes.AcquisitionFrameRateEnable.value = True
            with suppress(Exception):  # the warning below says what it gives instead
                node.value = float(min(max(fps, node.min), node.max))
        own = 0 if is_triggered else _optional(node, "value")
        if not (rate := own or fps):
            raise InputError("the camera is triggered, or does not tell its rate: give --fps")
        if fps and abs(rate / fps - 1) > 0.01:
            warn(f"the camera gives {rate:g} frames a second, and not {fps:g}")
        return float(rate)


def _layout(name: str) -> tuple[str, int]:
    """The order of its colours, which is empty for grey and raw frames, and its bits."""
    if not (parts := _FORMAT.fullmatch(name)):
        raise InputError(f"the camera gives {name}: set it to Mono, Bayer, RGB or BGR")
    if parts[2]:
        log.info("The frames are raw. For colours, set input.bayer=%s.", MOSAICS[parts[2]])
    return parts[1] if parts[1][:3] in ("RGB", "BGR") else "", int(parts[3])


def pixels_of(component: Any, colours: str) -> np.ndarray:
    """A copy, without the padding that may end each row."""
    height, width = component.height, component.width
    rows = component.data.reshape(height, -1)[:, : width * max(len(colours), 1)]
    if not colours:
        return rows.copy()
    return rows.reshape(height, width, -1).take([colours.index(each) for each in "RGB"], axis=2)


def _optional(holder: Any, name: str) -> Any:
    """0 for what a producer or a camera does not offer, which each says by another exception."""
    try:
        return getattr(holder, name)
    except Exception:
        return 0


@contextmanager
def _camera_errors(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the bindings' exceptions have no common base
        raise InputError(f"{what}: {error}") from None
