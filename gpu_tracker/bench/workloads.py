"""What is run, what it is compared with, and how well it must track to be timed at all."""

from typing import Any, NamedTuple


class Workload(NamedTuple):
    scene: dict[str, Any]
    paper_fps: float | None
    least_mota: float
    settings: dict[str, Any] | None = None


WORKLOADS = {
    # Grains are strewn at random, and those that lie on top of each other cannot be parted.
    "belt": Workload(
        {
            "frames": 100,
            "particles": 1000,
            "width": 2320,
            "height": 1500,
            "radius": 12,
            "touching": True,
        },
        220,
        0.85,
    ),
    # The appearance paper gives neither a resolution nor a rate.
    "peppercorns": Workload({"frames": 100}, None, 0.9, {"appearance.measure": "zncc"}),
    "bedload": Workload({"frames": 200, "width": 1280, "height": 320}, 130, 0.97),
    # Longer than the median's window, which is slower while it fills.
    "kiln": Workload(
        {"frames": 200, "particles": 100, "width": 2048, "height": 1536, "depth_points": 100_000},
        330,
        0.7,
    ),
    # The paper bounds a step by 10 ms.
    "hand": Workload({"frames": 111, "width": 640, "height": 480}, 100, 0.95),
}
