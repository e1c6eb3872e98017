"""The motion that the particles share: its direction, speed and acceleration, and its stops.

It is measured on the last few frames' steps, and not taken from the linker, whose flow lags.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import inline, jit_with_gil
from ..compiled.robust import middle, spread
from ..config import Settings
from ..errors import InputError
from ..support.resumable import Resumable
from .geometry import Lane
from .trails import TRAIL, TrailTable, velocity_of

JUMP = 0.12  # a change of step by this share of the flow
_KEPT, _A_FRAME, _RECENT = 256, 32, 8  # samples in all and of a frame; frames that give the speed
_CREEP, _MOVING = 0.1, 0.25  # of the usual speed; and the share of the steps that must be faster
_MEMORY, _SETTLED = 2000, 500  # frames for the usual speed, and steps for the direction
_SLIP = 0.2  # of the speed, by which one particle may differ from the belt
_FEWEST = 30  # samples, for a persistence
_SHARED = 64  # and for an acceleration. One particle gives eight alike, and a few may all slow down
_ALIGNED = math.cos(math.radians(15))
_FRAME, _ALONG, _ACROSS, _ACCELERATION = range(4)
_STATE = np.dtype(
    [
        ("flow", float, 2),  # along and across, when it last ran
        ("steady", np.int64),  # the samples in that mean
        ("acceleration", float),  # as far as it is clear
        ("running", bool),
        ("usual", float),  # the speed, weighted by the way that was covered at it
        ("way", float),
        ("frames", np.int64),  # in which it ran
        ("travel", float, 2),  # the sum of all steps
        ("steps", np.int64),
        ("samples", np.int64),
        ("slips", float, (3, 2)),  # count, square and product of earlier and later slips
        ("stops", np.int64),
        ("leaps", np.int64),  # frames in which all went about twice as far as usual
    ]
)


class Flow(NamedTuple):
    """Pairs are (along, across)."""

    velocity: np.ndarray
    acceleration: float
    slips: np.ndarray
    """Sums over particles, from which follows how much of a particle's own velocity lasts."""


class Belt(Resumable):
    KEPT = "_state", "_samples", "lane"

    def __init__(self, settings: Settings) -> None:
        self._state, self._samples = np.zeros(1, _STATE), np.zeros((4, _KEPT))
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        travel = self._state["travel"][0]
        self._settings = settings
        self.lane = Lane.of(settings, travel if travel.any() else np.array([0.0, 1.0]))

    def __getitem__(self, name: str) -> Any:
        return self._state[name][0]

    @property
    def flow(self) -> Flow:
        return Flow(self["flow"], float(self["acceleration"]), self["slips"])

    @property
    def creep(self) -> float:
        """The speed under which it counts as stopped."""
        return _CREEP * float(self["usual"])

    def watch(self, table: TrailTable, frame: int, guess: np.ndarray) -> None:
        """`guess` is the linker's flow, against which the very first steps are checked."""
        tracks = table.entries, table.trails, table.slots, frame
        least = abs(self.lane.nozzles - self.lane.decide) / 50
        if _travelled(self._state, *tracks, self.lane.axes, guess, least):
            self._turn()
        _measure(self._state, self._samples, *tracks, self.lane.axes)

    def _turn(self) -> None:
        if self._settings.sorter.direction is None:
            self.retune(self._settings)
        elif self["steps"] > _SETTLED and self["travel"] @ self.lane.axes[:, 0] <= 0:
            raise InputError("the particles travel against sorter.direction")


@jit_with_gil
def _travelled(
    states: np.ndarray,
    entries: np.ndarray,
    trails: np.ndarray,
    slots: np.ndarray,
    frame: int,
    axes: np.ndarray,
    guess: np.ndarray,
    least: float,
) -> bool:
    """Add up the real steps, and say whether the lane should be laid anew.

    Until a speed is known, a real step repeats the one before it and has led `least` away.
    """
    state = states[0]
    for slot in slots:
        entry = entries[slot]
        if entry.frame < frame or entry.hits < 2:
            continue
        vx, vy, _ = velocity_of(trails, slot, entry.hits, 0, 1)
        square = vx * vx + vy * vy
        is_real = square > (_CREEP * state.usual) ** 2
        if not state.usual:
            ux, uy = guess[0], guess[1]
            if entry.hits > 2:
                ux, uy, _ = velocity_of(trails, slot, entry.hits, 1, 2)
            is_real = (vx - ux) ** 2 + (vy - uy) ** 2 < 0.1 * square
            is_real &= _way_of(entry, trails, slot) > least
        if is_real:
            state.travel[0] += vx
            state.travel[1] += vy
            state.steps += 1
    along = state.travel[0] * axes[0, 0] + state.travel[1] * axes[1, 0]
    length = math.hypot(state.travel[0], state.travel[1])
    if state.steps and not state.usual:
        state.usual = length / state.steps
    return length > 0 and (state.steps < _SETTLED or along < _ALIGNED * length)


@inline
def _way_of(entry: Any, trails: np.ndarray, slot: int) -> float:
    last = (entry.hits - 1) % TRAIL
    return math.hypot(
        trails[slot, last, 0] - entry.origin[0], trails[slot, last, 1] - entry.origin[1]
    )


@jit_with_gil
def _measure(
    states: np.ndarray,
    samples: np.ndarray,
    entries: np.ndarray,
    trails: np.ndarray,
    slots: np.ndarray,
    frame: int,
    axes: np.ndarray,
) -> None:
    state, before = states[0], states[0].samples
    if not state.steps:
        return
    for slot in slots[:: len(slots) // _A_FRAME + 1]:
        entry = entries[slot]
        if entry.frame < frame or entry.hits < 2:
            continue
        along, across, _ = _in_lane(trails, slot, entry.hits, 0, 1, axes)
        # Dirt has never moved, and says nothing about the belt.
        if along <= _CREEP * state.usual and _way_of(entry, trails, slot) <= 3 * state.usual:
            continue
        at, half, gain = state.samples % _KEPT, min(entry.hits - 1, 8) // 2, np.nan
        if half:
            new, _, now = _in_lane(trails, slot, entry.hits, 0, half, axes)
            old, _, then = _in_lane(trails, slot, entry.hits, half, 2 * half, axes)
            gain = (new - old) / (now - then)
        samples[_FRAME, at], samples[_ALONG, at], samples[_ACROSS, at] = frame, along, across
        samples[_ACCELERATION, at], state.samples = gain, state.samples + 1
        if state.running and not state.acceleration and entry.hits > 5:
            _add_slips(state, trails, slot, entry.hits, axes)
    if state.samples > before:
        _judge(state, samples[:, : min(state.samples, _KEPT)], frame)


@inline
def _in_lane(
    trails: np.ndarray, slot: int, hits: int, newer: int, older: int, axes: np.ndarray
) -> tuple[float, float, float]:
    vx, vy, time = velocity_of(trails, slot, hits, newer, older)
    return vx * axes[0, 0] + vy * axes[1, 0], vx * axes[0, 1] + vy * axes[1, 1], time


@inline
def _add_slips(state: Any, trails: np.ndarray, slot: int, hits: int, axes: np.ndarray) -> None:
    """A trail's first three steps against its later ones, as a prediction would use them."""
    oldest = min(hits, TRAIL) - 1
    earlier = _in_lane(trails, slot, hits, oldest - 3, oldest, axes)
    later = _in_lane(trails, slot, hits, 0, oldest - 3, axes)
    if math.hypot(earlier[0] - later[0], earlier[1] - later[1]) < JUMP * state.flow[0]:
        for axis in range(2):
            one, other = earlier[axis] - state.flow[axis], later[axis] - state.flow[axis]
            for row, term in enumerate((1.0, one * one, one * other)):
                state.slips[row, axis] += term - state.slips[row, axis] / _MEMORY


@jit_with_gil
def _judge(state: Any, samples: np.ndarray, frame: int) -> None:
    """While it stands or creeps, nothing else changes."""
    # A few frames may be wrong links, and so set no standard.
    creep = _CREEP * state.usual if state.frames > _RECENT else 0.0
    lists = np.empty((4, samples.shape[1]))
    recent = moving = newest = gains = 0
    for at in range(samples.shape[1]):
        is_recent, along = samples[_FRAME, at] > frame - _RECENT, samples[_ALONG, at]
        recent += is_recent
        if is_recent and along > creep:
            lists[0, moving], lists[1, moving], moving = along, samples[_ACROSS, at], moving + 1
        if samples[_FRAME, at] == frame:
            lists[2, newest], newest = along, newest + 1
        if not np.isnan(samples[_ACCELERATION, at]):
            lists[3, gains], gains = samples[_ACCELERATION, at], gains + 1
    was_running, state.running = state.running, moving >= _MOVING * recent
    state.stops += was_running and not state.running
    if not state.running:
        return
    speed = middle(lists[0, :moving])
    # A few particles may all be slow by chance, so a small change needs many.
    has_changed = abs(speed - state.flow[0]) > _SLIP * speed / math.sqrt(min(moving, 64))
    state.steady = newest + (0 if has_changed else min(state.steady, _MEMORY))
    state.flow[0] += (speed - state.flow[0]) * newest / state.steady
    state.flow[1] += (middle(lists[1, :moving]) - state.flow[1]) * newest / state.steady
    state.way += state.flow[0] - state.way / _MEMORY
    state.usual += (state.flow[0] - state.usual) * state.flow[0] / state.way
    state.frames, state.acceleration = state.frames + 1, 0.0
    if gains >= _SHARED:  # it is clear where most particles share it
        usual = middle(lists[3, :gains])
        scatter = spread(lists[3, :gains], usual) + 1e-4 * state.flow[0]
        state.acceleration = usual * min(max(abs(usual) / scatter - 1, 0), 1)
    if newest > 2 and state.flow[0] > state.usual / 2:
        state.leaps += middle(lists[2, :newest]) > 1.75 * state.flow[0]


@inline
def lasting_part(slip: float, slips: np.ndarray, axis: int) -> float:
    """Of a particle's velocity against the belt. The rest is noise, as on a grain that rocks."""
    count, square, product = slips[0, axis], slips[1, axis], slips[2, axis]
    if count < _FEWEST or square <= 0:
        return slip
    passing = min(max(1 - product / square, 0.0), 1.0)
    most = 3 * math.sqrt(passing * square / count)  # so that one lively particle keeps its own
    return slip - min(max(passing * slip, -most), most)
