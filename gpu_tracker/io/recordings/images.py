"""Pictures as their viewers show them, at their own bit depth, with colour in RGB order."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from ...errors import InputError
from ..output import written_whole
from .stacks import Reading, Stack, errors_naming
from .tiff import tiff_stack

TIFF_SUFFIXES = {".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"}
IMAGE_SUFFIXES = TIFF_SUFFIXES | {
    ".png", ".apng", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pbm", ".pnm", ".webp", ".jp2",
}  # fmt: skip
TIFF_MARKS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"


@contextmanager
def picture_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    data = path.read_bytes()
    head = data[: data.find(b"IDAT")] if data.startswith(b"\x89PNG") else b""
    if b"acTL" not in head and not (data[8:16] == b"WEBPVP8X" and data[20] & 2):
        yield Stack(1, lambda _: decoded(data, path))
        return
    from PIL import Image

    with Image.open(path) as animation:
        hidden = int(animation.info.get("default_image", False))

        def read(frame: int) -> np.ndarray:
            animation.seek(frame + hidden)
            grey = animation.mode == "L" or animation.mode.startswith("I")
            return np.array(animation if grey else animation.convert("RGB"))

        def stamps() -> np.ndarray:
            return (np.cumsum(delays) - delays) / 1000

        count, delays = getattr(animation, "n_frames", 1) - hidden, _delays(data)
        # A GIF that was converted keeps its hundredths of a second.
        unit = 1e-3 if any(delay % 10 for delay in delays) else 1e-2
        yield Stack(count, read, stamps=stamps, unit=unit, is_playback=True)


def _delays(data: bytes) -> list[float]:
    """For how many milliseconds each frame is shown. Pillow would decode them all to tell."""
    delays, is_png = list[float](), data.startswith(b"\x89PNG")
    at = 8 if is_png else 12
    while at + 32 <= len(data):
        if is_png:
            size, kind, count, parts = struct.unpack_from(">I4s20xHH", data, at)
            delays += [1000 * count / (parts or 100)] * (kind == b"fcTL")
            at += size + 12
        else:
            kind, size, delay = struct.unpack_from("<4sI12xI", data, at)
            delays += [delay & 0xFFFFFF] * (kind == b"ANMF")
            at += size + size % 2 + 8
    return delays


def read_image(path: Path) -> np.ndarray:
    """A file's first picture."""
    with errors_naming(path):
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        data = path.read_bytes()
        if not data.startswith(TIFF_MARKS):
            return decoded(data, path)
        with tiff_stack(path, Reading(alone=False)) as stack:
            return stack.read(0)


def read_mask(path: Path) -> np.ndarray:
    """What is painted on a clear layer counts, even in black."""
    pixels = read_image(path)
    layered = (
        pixels
        if path.suffix.lower() in TIFF_SUFFIXES
        # OpenCV's own `imread` crashes on a name that is not UTF-8.
        else cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    )
    if layered is not None and layered.shape in ((*pixels.shape[:2], 2), (*pixels.shape[:2], 4)):
        painted, coloured = layered[..., -1] > 0, layered[..., :-1].any(axis=2)
        if not painted.all():
            pixels = painted & coloured if (painted & coloured).any() else painted
    return pixels


def decoded(data: bytes, path: object) -> np.ndarray:
    if data.startswith(b"\xff\xd8") and _is_cut_jpeg(data):
        raise InputError(f"{path} is truncated")
    try:
        image = cv2.imdecode(
            np.frombuffer(data, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
        )
    except cv2.error as error:
        if error.code == cv2.Error.StsNoMem:
            raise MemoryError from None
        image = None
    if image is None:
        raise InputError(f"{path} is truncated, damaged or not a picture")
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


def _is_cut_jpeg(data: bytes) -> bool:
    """Decoders fill the rest with grey and say nothing. Segments may hold a whole thumbnail."""
    at = 2
    while (marker := re.compile(rb"\xff+([^\xff])").match(data, at)) and marker[1] != b"\xda":
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2], "big")
    return data.find(b"\xff\xd9", at) < 0


def write_png(image: np.ndarray, path: Path) -> None:
    pixels = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    with written_whole(path) as scratch:
        scratch.write_bytes(cv2.imencode(".png", pixels)[1].tobytes())
