"""What OME's XML says about each of a file's images."""

from contextlib import suppress
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..units import micrometres_in, seconds_in


class Image(NamedTuple):
    name: str | None
    pixels: ElementTree.Element

    @property
    def interval(self) -> float:
        """In seconds, or 0."""
        unit = self.pixels.get("TimeIncrementUnit", "s")
        return float(self.pixels.get("TimeIncrement", 0)) * seconds_in(unit)

    @property
    def pixel_size(self) -> tuple[float, float]:
        width, height = map(self.length_along, "XY")
        return width, height or width

    def length_along(self, axis: str) -> float:
        """Of a voxel in micrometres, or 0."""
        unit = self.pixels.get(f"PhysicalSize{axis}Unit", "µm")
        return float(self.pixels.get(f"PhysicalSize{axis}", 0)) * micrometres_in(unit)

    @property
    def files(self) -> set[str]:
        return {
            name for each in self.pixels.iterfind(".//{*}UUID") if (name := each.get("FileName"))
        }

    def stamps(self) -> np.ndarray:
        """In seconds, of each time's first plane."""
        times = dict[int, float]()
        for plane in self.pixels.iterfind("{*}Plane[@DeltaT]"):
            seconds = float(plane.attrib["DeltaT"]) * seconds_in(plane.get("DeltaTUnit", "s"))
            times.setdefault(int(plane.get("TheT", 0)), seconds)
        count = int(self.pixels.get("SizeT", 0)) if times else 0
        return np.array([times.get(frame, np.nan) for frame in range(count)])


def images_in(text: str | None) -> list[Image]:
    with suppress(ElementTree.ParseError):
        return [
            Image(image.get("Name"), pixels)
            for image in ElementTree.fromstring(text or "").iterfind("{*}Image")
            for pixels in image.iterfind("{*}Pixels")
        ]
    return []
