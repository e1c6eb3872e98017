"""Detect and track thousands of small particles in high-speed video, on CPU or CUDA.

The names in `__all__` are the public interface. Every other module may change.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError, TrackingWarning
from .support.version import __version__ as __version__

if TYPE_CHECKING:
    from . import measure, ops
    from .analysis.flights import flights
    from .analysis.profiles import profiles
    from .analysis.scoring import evaluate
    from .api import detect, link, stitch, track
    from .fusion import Fusion
    from .io.export import export
    from .live.cameras.camera import Camera, Exposure
    from .live.cameras.queue import FrameQueue
    from .live.line.loop import sort_live
    from .live.sorter import Sorter
    from .live.tracker import Tracker

__all__ = [
    "Camera",
    "Exposure",
    "FrameQueue",
    "Fusion",
    "InputError",
    "Sorter",
    "Tracker",
    "TrackingWarning",
    "detect",
    "evaluate",
    "export",
    "flights",
    "link",
    "measure",
    "ops",
    "profiles",
    "sort_live",
    "stitch",
    "track",
]

# In a checkout the two back ends lie beside this package instead of inside it.
if not Path(__file__).with_name("cpu_fallback").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

_HOMES = {
    "Tracker": "live.tracker",
    "detect": "api",
    "link": "api",
    "export": "io.export",
    "Fusion": "fusion",
    "stitch": "api",
    "flights": "analysis.flights",
    "Sorter": "live.sorter",
    "Camera": "live.cameras.camera",
    "Exposure": "live.cameras.camera",
    "sort_live": "live.line.loop",
    "FrameQueue": "live.cameras.queue",
    "evaluate": "analysis.scoring",
    "profiles": "analysis.profiles",
    "track": "api",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `gpu-tracker --help` does not wait for Numba and pandas."""
    if name in ("measure", "ops"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
