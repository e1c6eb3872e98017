"""What a back end offers, and which one a run gets."""

from ..specs import Backend
from ..specs.background import Window
from ..specs.device import Device
from .arrays import on_device, on_host
from .picker import cuda_absence, enter_device, load_backend, pick_backend

__all__ = [
    "Backend",
    "Device",
    "Window",
    "cuda_absence",
    "enter_device",
    "load_backend",
    "on_device",
    "on_host",
    "pick_backend",
]
