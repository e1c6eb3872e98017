"""Simulated recordings with known truth."""

from collections.abc import Callable
from typing import Any

from ..errors import InputError, suggestion
from .base import Simulation
from .bedload import bedload
from .belt import belt
from .hand import hand
from .kiln import kiln
from .peppercorns import peppercorns
from .spots import spots

SCENES: dict[str, Callable[..., Simulation]] = {
    "belt": belt,
    "spots": spots,
    "bedload": bedload,
    "hand": hand,
    "kiln": kiln,
    "peppercorns": peppercorns,
}


def simulate(scene: str, **options: Any) -> Simulation:
    if scene not in SCENES:
        raise InputError(f"unknown scene {scene!r}.{suggestion(scene, SCENES)}")
    return SCENES[scene](**{name: value for name, value in options.items() if value is not None})
