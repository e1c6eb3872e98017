"""What both back ends are held to, a module a topic.

A module declares its topic's parameters, the record of a result, the constants with their reasons,
and a Protocol of the operations. A CUDA file gets the same by `#include "specs/TOPIC.h"`, which the
launcher generates. Lengths are in pixels unless a comment says otherwise.
"""

from typing import Protocol

from .background import BackgroundOperations
from .beads import BeadOperations
from .blobs import BlobOperations
from .clustering import ClusteringOperations
from .device import DeviceOperations
from .fuel import FuelOperations
from .image import ImageOperations
from .kalman import KalmanOperations
from .particle_filter import ParticleFilterOperations
from .patches import PatchOperations
from .plain_kalman import PlainKalmanOperations
from .spots import SpotOperations


class Backend(
    DeviceOperations,
    ImageOperations,
    BackgroundOperations,
    BlobOperations,
    SpotOperations,
    BeadOperations,
    FuelOperations,
    ClusteringOperations,
    KalmanOperations,
    PlainKalmanOperations,
    ParticleFilterOperations,
    PatchOperations,
    Protocol,
):
    """All that a back end offers."""
