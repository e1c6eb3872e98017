from typing import Any

import numpy as np

from gpu_tracker.specs.beads import BEAD, BeadPlan
from gpu_tracker.specs.blobs import BLOBS
from gpu_tracker.specs.device import WARP, Later

from ..blobs.runs import Components
from ..device.launcher import Kernel, cleared, device_plan
from ..device.memory import empty, upload
from ..device.resident import Resident
from ..image.morphology import disc_extreme, disc_extreme_on, half_chords
from .flat_field import flattened, toned_depths
from .ring import find_rings

_black_beads = Kernel("beads/search.cu", "black_beads")
_list_beads = Kernel("beads/search.cu", "list_beads")


class BeadSearch(Resident):
    def __init__(
        self, plan: BeadPlan, pixels: np.ndarray, ignore: np.ndarray | None, rim: np.ndarray
    ) -> None:
        super().__init__(BEAD, rows=64, cores=64, black=64, rings=64)
        self._plan = device_plan(plan)
        self._block, self._transparent = plan.block, plan.transparent
        self._pixels, self._rim = upload(pixels), upload(rim)
        self._lighting = half_chords(plan.closing / plan.block), half_chords(1.5)
        self._erosion = half_chords(plan.erosion)
        self._discs = half_chords(plan.inner), half_chords(plan.outer)
        self._ignore = self._near_mask = None
        if ignore is not None:
            self._ignore = upload(ignore)
            self._near_mask = disc_extreme(self._ignore, plan.erosion, True)

    def __call__(self, frame: Any) -> Later[np.ndarray]:
        found = self.submit(frame)
        return lambda: found()[0]

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        room, plan, counts = self.capacity, self._plan, cleared(4, np.int32)
        flat, levels = flattened(inputs[0], self._pixels, self._lighting, self._block)
        tone = toned_depths(flat, plan, levels), levels
        lightest = disc_extreme_on(flat, self._erosion, True)
        cores = Components(lightest, None, self._near_mask, -1, levels, room["cores"])
        cores.label(room["cores"], BLOBS, counts)
        cores.measure()
        black, rings = empty((room["black"], 2), float), empty((room["rings"], 3), float)
        sums = cores.sums, room["cores"]
        _black_beads.blocks(1, *sums, *flat.shape, plan, len(black), counts, black)
        if self._transparent:
            find_rings(flat, tone, self._ignore, self._discs, self._rim, plan, counts, rings)
        both = black, len(black), rings, len(rings)
        _list_beads(WARP * (len(black) + len(rings)), *both, plan, room["rows"], counts, rows)
        return counts, levels[2:]
