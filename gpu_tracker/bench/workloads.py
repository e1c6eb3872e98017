"""What is run, what it is compared with, and how well it must track to be timed at all."""

from typing import Any, NamedTuple, Self

from ..errors import InputError

MOST_PIXELS = 4_000_000_000  # in all frames of a workload, which are held in memory
_SIDES, _MOST_PARTICLES = range(64, 16385), 100_000


class Workload(NamedTuple):
    simulator: str
    scene: dict[str, Any]
    paper_fps: float | None
    """The rate of the paper's camera. No paper says that its own program keeps up with it."""
    least_mota: float | None
    """None for a workload that the user has changed, since its right score is not known."""
    settings: dict[str, Any] | None = None
    preset: str | None = None
    """In place of the scene's own."""

    def simulated(self) -> tuple[Any, list[Any], dict[str, Any]]:
        """The scene, its frames, and the keywords that track them, all in memory."""
        from ..scenes import simulate

        scene = simulate(self.simulator, **self.scene)
        keywords = scene.keywords() | {"preset": self.preset or scene.preset}
        keywords["settings"] = scene.settings | (self.settings or {})
        keywords["depth"] = list(keywords.get("depth", ())) or None
        return scene, list(scene.frames()), keywords

    def resized(self, **scene: int | None) -> Self:
        """With another `width`, `height`, or number of `frames` or `particles`."""
        given = {name: value for name, value in scene.items() if value is not None}
        whole = self.scene | given
        if not (whole["width"] in _SIDES and whole["height"] in _SIDES):
            raise InputError(f"a frame's sides are from {_SIDES[0]} to {_SIDES[-1]} pixels")
        if not 1 <= whole.get("particles", 1) <= _MOST_PARTICLES:
            raise InputError(f"a scene has from 1 to {_MOST_PARTICLES:,} particles")
        if whole["frames"] * whole["width"] * whole["height"] > MOST_PIXELS:
            raise InputError(f"all frames may have {MOST_PIXELS:,} pixels: give fewer --frames")
        is_same = set(given) <= {"frames"}
        return self._replace(scene=whole, least_mota=self.least_mota if is_same else None)


# Grains are strewn at random, and those that lie on top of each other cannot be parted.
_GRAINS = {"frames": 100, "particles": 1000, "width": 2320, "height": 1500, "radius": 12}
_BELT = Workload("belt", _GRAINS | {"touching": True}, 220, 0.85)
# The appearance paper gives neither a resolution nor a rate.
_CORNS = Workload("peppercorns", {"frames": 100, "width": 1700, "height": 900}, None, 0.9)
_FLUME = Workload("bedload", {"frames": 200, "width": 1280, "height": 320}, 130, 0.97)
# Longer than the median's window, which is slower while it fills.
_FUEL = {"frames": 200, "particles": 100, "width": 2048, "height": 1536, "depth_points": 100_000}
_KILN = Workload("kiln", _FUEL, 330, 0.7)
# This paper's rate is derived: it bounds a step by 10 ms.
_HAND = Workload("hand", {"frames": 111, "width": 640, "height": 480}, 100, 0.95)

WORKLOADS = {
    "belt": _BELT,
    "belt-paper": _BELT._replace(preset="belt-paper", least_mota=0.6),
    "peppercorns": _CORNS._replace(settings={"appearance.measure": "zncc"}),
    "appearance-paper": _CORNS._replace(preset="appearance-paper", least_mota=0.85),
    "bedload": _FLUME,
    "bedload-paper": _FLUME._replace(preset="bedload-paper", least_mota=0.9),
    "kiln": _KILN,
    "kiln-paper": _KILN._replace(preset="kiln-paper", least_mota=0.5),
    "hand": _HAND,
    "hand-paper": _HAND._replace(preset="hand-paper", least_mota=0.3),
}
