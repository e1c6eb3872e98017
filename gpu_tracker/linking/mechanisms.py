"""The parts of the Kalman linker that `benchmarks/ablation.py` switches off in turn."""

from enum import IntEnum, auto

from ..compiled import inline
from .geometry.vectors import Record


class Mechanism(IntEnum):
    LOCAL_FLOW = auto()
    FLOW_SPREAD = auto()
    NOISE_SHAPE = auto()
    HEAVY_TAIL = auto()
    SLIP = auto()
    SECOND_FLOW = auto()
    LINES = auto()
    RETRACTION = auto()
    VIEW_SHIFT = auto()
    LASTING_SHIFT = auto()
    RENEWAL = auto()
    LEAVING = auto()
    ENTERING = auto()
    BIRTH_PLACES = auto()
    SCORES = auto()
    FEATURES = auto()
    DIVISION = auto()
    PATCHES = auto()
    AXIS_SCALE = auto()
    RESTART = auto()
    WARM_UP = auto()
    RELINKING = auto()
    COMMON_STEP = auto()
    PHANTOMS = auto()
    DRIFT = auto()


@inline
def uses(scene: Record, mechanism: Mechanism) -> bool:
    return scene.without != mechanism.value
