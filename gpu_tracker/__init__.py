"""Detect and track thousands of small particles in high-speed video, on CPU or CUDA.

The names in `__all__` are the public interface. Every other module may change.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError, TrackingWarning

if TYPE_CHECKING:
    from . import ops
    from .api import detect, link, stitch, track
    from .flume import profiles
    from .fusion import Fusion
    from .io.export import export
    from .live import FrameQueue
    from .scoring import evaluate
    from .sorting import Sorter
    from .tracker import Tracker
    from .trajectories import flights

__version__ = "0.1.0"
__all__ = [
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
    "ops",
    "profiles",
    "stitch",
    "track",
]

# In a checkout the two back ends lie beside this package instead of inside it.
if not Path(__file__).with_name("cpu_fallback").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

_HOMES = {
    "Tracker": "tracker",
    "detect": "api",
    "link": "api",
    "export": "io.export",
    "Fusion": "fusion",
    "stitch": "api",
    "flights": "trajectories",
    "Sorter": "sorting",
    "FrameQueue": "live",
    "evaluate": "scoring",
    "profiles": "flume",
    "track": "api",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `gpu-tracker --help` does not wait for Numba and pandas."""
    if name == "ops":
        return import_module(".ops", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
