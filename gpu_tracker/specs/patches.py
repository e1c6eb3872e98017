"""Small pictures of particles, and how alike they are."""

from typing import Protocol

import numpy as np

from .device import Device

SIDE = 16  # of the patches that `zncc` takes: a row is one vector on a CPU


class PatchOperations(Protocol):
    def extract_patches(
        self, image: Device, centres: np.ndarray, pitch: float, slots: np.ndarray, bank: Device
    ) -> None:
        """Fill each slot with bilinear samples, `pitch` pixels apart, around its centre."""

    def take_patches(self, bank: Device, slots: np.ndarray) -> np.ndarray:
        """These alone, on the host."""

    def zncc(
        self, bank: Device, templates: np.ndarray, patches: np.ndarray, reach: int
    ) -> np.ndarray:
        """The best correlation of each template's middle with its patch, over shifts to `reach`."""
