"""A Basler camera's pixel formats as grey, raw or RGB arrays."""

from typing import Any

import numpy as np

from ...errors import InputError, log

MOSAICS = {"RG": "RGGB", "BG": "BGGR", "GR": "GRBG", "GB": "GBRG"}


class PixelFormat:
    """Grey and raw pixels keep their values. pylon's converter makes RGB of all other colours."""

    def __init__(self, pylon: Any, name: str) -> None:
        kind = pylon.PixelTypeMapper.GetPylonPixelTypeByName(name)
        self._converter = converter = pylon.ImageFormatConverter()
        if kind == pylon.PixelType_Undefined or not converter.IsSupportedInputFormat(kind):
            raise InputError(f"the camera gives {name}: set it to Mono, Bayer, RGB or BGR")
        if name.startswith("Bayer"):
            log.info("The frames are raw. For colours, set input.bayer=%s.", MOSAICS[name[5:7]])
        self._colours = () if name.startswith(("Mono", "Bayer")) else (3,)
        self._dtype = np.uint16 if pylon.BitDepth(kind) > 8 else np.uint8
        self._is_plain = not self._colours or kind == pylon.PixelType_RGB8packed
        deep = self._dtype is np.uint16
        converter.OutputPixelFormat = (
            pylon.PixelType_RGB16packed if deep else pylon.PixelType_RGB8packed
        )
        converter.OutputBitAlignment.Value = "LsbAligned"

    def blank(self, height: int, width: int) -> np.ndarray:
        return np.zeros((height, width, *self._colours), self._dtype)

    def of(self, image: Any) -> np.ndarray:
        """A copy of a grab result's pixels."""
        if self._is_plain:
            return image.GetArray()
        data = self._converter.Convert(image).GetBuffer()
        return np.frombuffer(data, self._dtype).reshape(image.GetHeight(), image.GetWidth(), 3)
