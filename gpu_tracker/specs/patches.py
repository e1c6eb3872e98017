"""Small pictures of particles, and how alike they are."""

from typing import Protocol

import numpy as np

from .device import Device

SIDE = 16  # a row is one vector on a CPU, and a patch one block on a GPU


class PatchOperations(Protocol):
    def extract_patches(
        self, image: Device, centres: np.ndarray, pitch: float, slots: np.ndarray, bank: Device
    ) -> None:
        """Write 16×16 bilinear samples, `pitch` pixels apart, around each centre to its slot."""

    def zncc(
        self, bank: Device, templates: np.ndarray, patches: np.ndarray, reach: int
    ) -> np.ndarray:
        """The best correlation of each template's middle with its patch, over shifts to `reach`."""
