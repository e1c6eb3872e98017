"""How brightly the empty belt is lit, whatever lies on it."""

import numpy as np

from ..backend import Backend, Device
from ..compiled import jit_with_gil
from ..compiled.robust import middle, ranked
from .view import View

_SAMPLES = 256
_BARE = 0.08  # by this share at most, the belt's pixels differ from its usual change


class LightMeter:
    def __init__(self, backend: Backend, view: View, pixels: np.ndarray) -> None:
        """`pixels` are flat indices, scattered over the view."""
        own = np.ascontiguousarray(pixels[:: -(-len(pixels) // _SAMPLES)])
        (y, x), (left, top) = np.divmod(own, view.shape[1]), view.origin
        self._backend, self._grey = backend, backend.upload(own)
        in_frame = (y + top) * view.frame_shape[1] + x + left
        self._colour = {
            channels: backend.upload((channels * in_frame[:, None] + np.arange(3)).ravel())
            for channels in (3, 4)
        }

    def level(self, image: Device, colour: Device | None, background: Device) -> np.ndarray:
        """The grey level, and then red, green and blue if there is colour."""
        sample = self._backend.sample_pixels
        grey, behind = sample(image, self._grey), sample(background, self._grey)
        colours = grey[:0] if colour is None else sample(colour, self._colour[colour.shape[2]])
        return _level(grey, colours, behind)


@jit_with_gil
def _level(grey: np.ndarray, colours: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """The background's usual level, times what the frame has of it where the belt is bare."""
    count, levels, ratios = len(grey), np.zeros(4 if len(colours) else 1), np.empty(len(grey))
    for at in range(count):
        ratios[at] = grey[at] / behind[at] if behind[at] > 0 else 0
    ratio, low, high = middle(ratios), ranked(behind, count // 4), ranked(behind, 3 * count // 4)
    usual = middling = bare = 0.0
    for at in range(count):
        if low <= behind[at] <= high:
            usual, middling = usual + behind[at], middling + 1
        if abs(ratios[at] - ratio) < _BARE * ratio:
            bare, levels[0] = bare + behind[at], levels[0] + grey[at]
            for channel in range(1, len(levels)):
                levels[channel] += colours[3 * at + channel - 1]
    for channel in range(len(levels) if bare else 0):
        levels[channel] *= usual / middling / bare
    return levels
