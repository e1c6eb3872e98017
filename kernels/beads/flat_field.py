import math
from typing import Any

import numpy as np

from gpu_tracker.specs.beads import LEVELS, TONE_PROBES
from gpu_tracker.specs.device import WARP

from ..device.launcher import Kernel
from ..device.memory import empty
from ..image.morphology import disc_extreme_on

_measure_light = Kernel("beads/flat_field.cu", "measure_light")
_block_maxima = Kernel("beads/flat_field.cu", "block_maxima")
_find_black = Kernel("beads/flat_field.cu", "find_black")
_find_gains = Kernel("beads/flat_field.cu", "find_gains")
_flatten = Kernel("beads/flat_field.cu", "flatten")
_find_tone = Kernel("beads/flat_field.cu", "find_tone")


def flattened(frame: Any, pixels: Any, discs: tuple[Any, Any], block: int) -> tuple[Any, Any]:
    """And its levels. The discs are that of the closing, and one of 3×3."""
    (closing, square), scene = discs, (frame, *frame.shape, block)
    levels, shape = empty(LEVELS, np.float64), tuple(-(-side // block) for side in frame.shape)
    brightest, flat = empty(shape, frame.dtype), empty(frame.shape, np.uint8)
    _measure_light.blocks(1, frame, frame.size, pixels, len(pixels), levels)
    _block_maxima(brightest.size, *scene, levels, brightest)
    lights = disc_extreme_on(disc_extreme_on(brightest, closing, True), closing, False)
    around, gains = disc_extreme_on(brightest, square, True), empty(lights.size + 1, np.float32)
    _find_black.blocks(1, *scene, around, *shape, levels, black := empty(1, np.float64))
    _find_gains(WARP * shape[1], lights, *shape, black, gains)
    _flatten(frame.size, *scene, gains, *shape, levels, flat)
    return flat, levels


def toned_depths(flat: Any, plan: Any, levels: Any) -> Any:
    """Each grey level's share of the light that is lost."""
    pitch, depths = int(math.sqrt(flat.size / TONE_PROBES)) + 1, empty(256, np.float64)
    probes = empty(math.prod(-(-side // pitch) for side in flat.shape), np.float32)
    _find_tone.blocks(1, flat, *flat.shape, pitch, plan, probes, levels, depths)
    return depths
