"""One clock for all recordings: from the frames' own timestamps to frame periods."""

import numpy as np

from ...support.periods import frames_in, usual_interval

_WHOLE = 0.15  # an interval this close to whole periods is that, and the rest is jitter
_SHARED = 1.05  # frames a stamp, from which stamps are too coarse and not just repeated by a fault
_RATE_ERROR = 0.005  # by which a rate that stamps give may differ from the true one


class Clock:
    """A frame's `tick` counts whole periods. Its `offset` is how much later it really was."""

    def __init__(self, stamps: np.ndarray, unit: float, fps: float | None = None) -> None:
        """`stamps` are some of the recording's, in seconds and rounded to `unit`.

        The period is their median interval. Where the rate varies and `fps` is one of the rates,
        it is that one's.
        """
        stamps, counts = np.unique(stamps[np.isfinite(stamps)], return_counts=True)
        steps, self.period, self._rounding = np.diff(stamps), 0.0, 0.0
        self.tick, self.offset, self.dropped = -1, 0.0, 0
        self._last: float | None = None
        self._periods, self._error = 1.0, _RATE_ERROR
        if len(steps) == 0:
            return
        usual = usual_interval(steps)
        # The first and last of a run of stamps have only some of their frames.
        joined = steps < 1.5 * usual
        shared = counts[1:-1][joined[:-1] & joined[1:]]
        if len(shared) and shared.mean() > (1 if usual < 1.5 * unit else _SHARED):
            # Frames come faster than the stamps count.
            self._rounding = float(steps[joined].mean())
            self.period = self._rounding / float(shared.mean())
            self._error += 1 / shared.sum()
            return
        if counts.sum() > _SHARED * len(counts) and len(counts) < 3:  # too few to tell a rate
            return
        self._rounding = unit if _is_rounded(stamps, steps, usual, unit) else 0.0
        self.period = float(
            steps[np.abs(steps - usual) <= _WHOLE * usual + 1.01 * self._rounding].mean()
        )
        if fps and np.mean(np.abs(steps * fps - 1) < 0.02) > 0.05 and not self._rounding:
            self.period = 1 / fps

    def enter(self, tick: int, offset: float) -> None:
        """The next frame is at this time."""
        self.tick, self.offset, self._last = tick - 1, offset, None

    def advance(self, stamp: float | None) -> tuple[int, float]:
        periods = 1.0
        if self.period and stamp is not None and self._last is not None and stamp > self._last:
            periods = (stamp - self._last) / self.period
            slack = _WHOLE + self._rounding / self.period
            whole = 1 if abs(periods - 1) <= slack else round(periods)
            if whole and abs(periods - whole) <= slack:
                # The same long interval again is a slower rate, and no drop.
                self.dropped += (whole - 1) * (whole != self._periods)
                periods = whole
            elif periods > 2:
                self.dropped += whole - 1
        ticks, self._last, self._periods = frames_in(periods), stamp, periods
        self.tick, self.offset = self.tick + ticks, self.offset + periods - ticks
        return self.tick, self.offset

    def through(self, stamps: np.ndarray) -> np.ndarray:
        """A row of ticks and one of offsets."""
        times = (self.advance(stamp if stamp == stamp else None) for stamp in stamps.tolist())
        return np.fromiter(times, (float, 2), len(stamps)).T

    def rate(self, declared: float | None) -> float | None:
        """The header's, where it is all there is or says the same more exactly."""
        if not self.period or (declared and abs(declared * self.period - 1) < self._error):
            return declared or None
        return float(f"{1 / self.period:.5g}")


def _is_rounded(stamps: np.ndarray, steps: np.ndarray, usual: float, unit: float) -> bool:
    """Whether intervals that are one unit off come so often or so evenly that they are no drops."""
    off = np.abs(np.abs(steps - usual) - unit) < unit / 4
    if off.sum() < 3:
        return usual > 4 * unit and bool(off.any())
    line = np.linspace(stamps[0], stamps[-1], len(stamps))
    return off.mean() > 0.15 or np.abs(stamps - line).max() <= unit
