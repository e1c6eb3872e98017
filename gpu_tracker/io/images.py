"""Single pictures, at their own bit depth, with colour in RGB order."""

from pathlib import Path

import cv2
import numpy as np

from ..errors import InputError
from .output import written_whole

TIFF_SUFFIXES = {".tif", ".tiff"}
IMAGE_SUFFIXES = TIFF_SUFFIXES | {
    ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pbm", ".pnm", ".webp", ".jp2",
}  # fmt: skip

# Its complaints about a file would repeat ours, in worse words.
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)


def read_image(path: Path) -> np.ndarray:
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        data = path.read_bytes()
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    # Decoders fill the rest of a cut JPEG with grey and say nothing.
    if data.startswith(b"\xff\xd8") and data.rfind(b"\xff\xd9") < data.rfind(b"\xff\xda"):
        raise InputError(f"{path} is truncated")
    image = _decode(data, path)
    if image is None:
        raise InputError(f"{path} is truncated, damaged or not a picture")
    return image


def _decode(data: bytes, path: Path) -> np.ndarray | None:
    if path.suffix.lower() in TIFF_SUFFIXES:
        from .stacks import tiff_frames

        return next(tiff_frames(path)[1], None)
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        return None
    if image is None or image.ndim == 2:
        return image
    return cv2.cvtColor(image, cv2.COLOR_BGRA2RGB if image.shape[2] == 4 else cv2.COLOR_BGR2RGB)


def write_png(image: np.ndarray, path: Path) -> None:
    pixels = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    with written_whole(path) as scratch:
        scratch.write_bytes(cv2.imencode(".png", pixels)[1].tobytes())
