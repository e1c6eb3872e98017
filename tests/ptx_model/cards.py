"""From a launch's counts to its time on a card. Trust it to a factor of two."""

from typing import NamedTuple


class Card(NamedTuple):
    multiprocessors: int
    gigahertz: float
    threads: int
    """That a multiprocessor holds."""
    issue: float
    """Instructions that it starts in a cycle."""
    bandwidth: float
    """The GB/s that kernels reach."""
    gap: float
    """Microseconds between two launches."""


CARDS = {
    "T4": Card(40, 1.35, 1024, 2.5, 240, 3.0),
    "RTX 4070": Card(46, 2.5, 1536, 3.0, 430, 2.0),
    "AGX Orin": Card(16, 1.3, 1536, 3.0, 150, 5.0),
}
_MOST_BLOCKS, _SHARED_BYTES = 16, 65536  # of a multiprocessor
_SECTOR = 32  # bytes
_FP64_CYCLES, _SPECIAL_CYCLES = 16, 2  # for a warp's instruction
_SAME_ADDRESS_CYCLES, _ATOMICS_A_CYCLE = 2, 16


def microseconds(launch, card, frames=1):
    """An estimate and the bound that sets it, for one of so many frames in one launch."""
    counts, shared = launch.counts, max(launch.program.room["shared"], 1)
    resident = min(card.threads // launch.threads, _MOST_BLOCKS, _SHARED_BYTES // shared)
    hottest = _SAME_ADDRESS_CYCLES * counts["hottest"] / frames
    cycles = {
        "issue": counts["slots"] / card.issue / card.multiprocessors,
        "fp64": _FP64_CYCLES * counts["fp64"] / card.multiprocessors,
        "conversions": _SPECIAL_CYCLES * counts["special"] / card.multiprocessors,
        "memory": _SECTOR * counts["misses"] / card.bandwidth * card.gigahertz,
        "atomics": max(hottest, counts["atomics"] / _ATOMICS_A_CYCLE),
        "one block": counts["longest"] / frames,
        "latency": counts["cycles"] / card.multiprocessors / resident,
    }
    bound = max(cycles, key=cycles.get)
    return card.gap / frames + cycles[bound] / card.gigahertz / 1e3, bound
