"""How long the steps take."""

import math

import numpy as np

_BINS = 2000


class Latencies:
    """A histogram with bins 1% wide, so that memory stays flat however long the run."""

    def __init__(self) -> None:
        self._counts = [0] * _BINS

    def add(self, seconds: float) -> None:
        index = int(math.log(seconds * 1e6) * 100 + 0.5) if seconds > 1e-6 else 0
        self._counts[index if index < _BINS else -1] += 1

    def percentiles(self) -> dict[str, float]:
        running = np.cumsum(self._counts)
        shares = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}
        return {
            f"latency_{name}_ms": float(
                np.exp(np.searchsorted(running, share * running[-1]) / 100) / 1e3
            )
            if running[-1]
            else float("nan")
            for name, share in shares.items()
        }
