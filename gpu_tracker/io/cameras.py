"""High-speed cameras' own files. Each reader gives a count, the frames and the frame rate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError

CAMERA_SUFFIXES = {".cine", ".seq", ".cihx", ".cih", ".mraw"}


def camera_frames(path: Path, start: int = 0) -> tuple[int, Iterator[np.ndarray], float | None]:
    with _blaming(path):
        count, read, fps = (
            _through_pims if path.suffix.lower() in (".cine", ".seq") else _photron
        )(path)

    def frames() -> Iterator[np.ndarray]:
        for index in range(start, count):
            with _blaming(path, f" at frame {index}"):
                frame = np.array(read(index))
            yield frame

    return count, frames(), float(fps) if fps and fps > 0 else None


def _through_pims(path: Path) -> tuple[int, Callable[[int], Any], float]:
    import pims

    reader = (pims.Cine if path.suffix.lower() == ".cine" else pims.NorpixSeq)(str(path))
    return len(reader), reader.get_frame, reader.frame_rate


def _photron(path: Path) -> tuple[int, Callable[[int], Any], float]:
    """pyMRAW reads the header. It would unpack 12 bits for the whole recording at once."""
    import pyMRAW

    siblings = {
        each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem
    }
    header = siblings.get(".cihx") or siblings.get(".cih")
    if header is None or ".mraw" not in siblings:
        raise InputError(f"{path} needs both a .cihx or .cih header and an .mraw file of its name")
    facts = pyMRAW.get_cih(str(header))
    shape, bits = (facts["Image Height"], facts["Image Width"]), facts["Color Bit"]
    size = shape[0] * shape[1] * bits // 8

    def read(index: int) -> np.ndarray:
        raw = np.fromfile(siblings[".mraw"], np.uint8, size, offset=index * size)
        if bits != 12:
            return raw.view("<u2" if bits == 16 else np.uint8).reshape(shape)
        first, shared, last = raw.reshape(-1, 3).T.astype(np.uint16)
        return np.column_stack([first << 4 | shared >> 4, (shared & 15) << 8 | last]).reshape(shape)

    return facts["Total Frame"], read, facts["Record Rate(fps)"]


@contextmanager
def _blaming(path: Path, where: str = "") -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError(
            f'{path} needs the cameras extra: pip install ".[cameras]" in the checkout'
        ) from None
    except InputError:
        raise
    except Exception as error:  # the libraries fail in many ways on a bad file
        raise InputError(
            f"{path} is truncated, damaged or of an unknown kind{where}: {error}"
        ) from None
