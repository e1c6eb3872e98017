"""Each frame, the commands for the particles that are about to cross the decide line."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ..columns import COMMANDS
from ..config import Settings
from ..detection.base import LOOKS
from ..detection.detections import Detections
from ..errors import InputError, warn
from ..linking.base import Linked
from ..linking.summary import Motion
from ..support.resumable import Resumable, State, Stored
from .arrival import ACCELERATION, OVERALL, ROUGHNESS, VELOCITY, Arrival, courses_of, predict
from .classifier import classify
from .geometry import Lane, lines_of, on_belt
from .nozzles import Bodies, aim, would_hit
from .trails import FILTER_VX, IMAGE, TrailTable

COMMAND = np.dtype([(column.name, column.dtype) for column in COMMANDS])
_NONE = np.recarray(0, COMMAND)
_VERDICTS = np.array(["keep", "eject"], object)
_COUNTS = "commands", "fired", "held", "late", "unseen_in_time", "held_for_background"
_NEIGHBOURS_AHEAD = 2.0  # frames: particles this far short of the line can hold the fire
_LANE_SETTLES = 500  # links


class Decider(Stored, Resumable):
    VERSION = 3
    KEPT = "_table", "lane", "_kept", "_unready"

    def __init__(self, settings: Settings, callback: Callable[[np.recarray], Any] | None) -> None:
        self._settings, self._callback = settings, callback
        self._bar = bar = settings.sorter
        if settings.link.method not in ("kalman", "gnn"):
            raise InputError("sorting needs a Kalman tracker: use the belt preset")
        if bar.fitted_lines not in (None, lines_of(settings)) and bar.model == "fitted":
            warn(
                f"the correction was fitted for the lines {bar.fitted_lines}, and is not used here"
            )
            self._bar = bar.model_copy(update={"model": "constant_velocity"})
        classes = settings.classifier.classes
        if classes and not callback and not (bar.eject and set(bar.eject) <= set(classes)):
            raise InputError(f"set sorter.eject to the classes to blow out, among {list(classes)}")
        self._table, self.lane = TrailTable(), Lane.of(settings, np.array([0.0, 1.0]))
        self._kept = Bodies(np.empty((0, 2)), np.empty((0, 2)))
        self.counts = dict.fromkeys(_COUNTS, 0)
        self._unready = -math.inf  # the last frame whose detections could not be trusted
        self.on_decision: Callable[[np.recarray, Arrival], None] | None = None
        """Shown each decision's particles and prediction, for fitting."""
        self.line_camera: list[np.ndarray] | None = None
        """As a list, it collects the arrival that a line camera would expect for each command."""

    def step(self, linked: Linked, age: Callable[[], float] = float) -> np.recarray:
        """`age` tells how many frame periods have passed since the exposure."""
        table, motion, frame, now = self._table, linked.motion, linked.seen.frame, linked.seen.time
        self._note(linked, frame, now)
        if not linked.seen.ready:
            self._unready = frame
        open_slots = table.undecided()
        if motion is None or motion.speed == 0 or len(open_slots) == 0:
            return _NONE.copy()
        flow, noise = self._flow(motion, table.latest(open_slots[0])[IMAGE])
        lane, reach = self.lane, _NEIGHBOURS_AHEAD * flow[0] * self._tells_apart()
        rules = lane.decide, lane.nozzles, flow[0], now + 1, self._bar.min_score, reach
        near, past, due, too_late = table.crossing(open_slots, lane.axes, *map(float, rules))
        self.counts["unseen_in_time"] += int(too_late)
        if not due.any():
            return _NONE.copy()
        commands = self._decide(near, past, due, flow, noise, linked.seen)
        return self._released(commands, table.entries["frame"][near[due]], frame + age())

    def stored(self) -> State:
        entries = self._table.entries[self._table.slots]
        return {"counts": dict(self.counts), "decided": entries["particle"][entries["decided"]]}

    def reopen(self, stored: State) -> None:
        self.counts, self._decided = self.counts | stored["counts"], stored["decided"]

    def replay(self, frames: Iterable[Linked]) -> None:
        """Take up the particles in view again. None gets a second command, or loses its first."""
        counts = dict(self.counts)
        for linked in frames:
            self.step(linked)
        self.counts, entries = counts, self._table.entries
        entries["decided"] = np.isin(entries["particle"], self._decided)

    def _tells_apart(self) -> bool:
        return self._bar.hold_fire and bool(self._callback or self._settings.classifier.classes)

    def _note(self, linked: Linked, frame: int, now: float) -> None:
        table, rows, links, count = self._table, linked.rows, linked.links, len(linked.seen)
        table.forget(frame - 1 - self._settings.link.usual_gap)
        if count == 0:
            return
        particles, detection, places = linked.placed()
        if self._bar.model == "filter" and "x_filtered" in rows:
            places = np.column_stack([rows["x_filtered"], rows["y_filtered"]])
        columns = np.empty((2 + len(LOOKS), count))
        for index, name in enumerate(("x", "y", *LOOKS)):
            columns[index] = rows.get(name, np.nan)
        ahead = on_belt(self._settings, places[:count] + links.velocity[:2].T)
        scores = np.ascontiguousarray(links.scores, float)
        belt = on_belt(self._settings, places)
        table.note(particles, frame, float(now), detection, belt, ahead, scores, columns)

    def _flow(self, motion: Motion, somewhere: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flow, and the variances of a change of step and of a first step, in the lane."""
        flow = motion.flow[:2]
        if self._settings.calibration.homography is not None:
            flow = np.subtract(*on_belt(self._settings, np.array([somewhere + flow, somewhere])))
        if motion.learned < _LANE_SETTLES or flow @ self.lane.axes[:, 0] <= 0:
            self.lane = Lane.of(self._settings, flow)
        shape = (self.lane.axes.T @ motion.shape() @ self.lane.axes).diagonal()
        sigmas = motion.sigmas[2::-2] * (math.hypot(*flow.tolist()) / motion.speed)
        flow = flow @ self.lane.axes
        if flow[0] <= 0 and motion.learned > _LANE_SETTLES:
            raise InputError("the particles travel against sorter.direction")
        return np.array([abs(flow[0]) or 1e-300, flow[1]]), sigmas[:, None] ** 2 * shape

    def _decide(
        self,
        slots: np.ndarray,
        past: np.ndarray,
        due: np.ndarray,
        flow: np.ndarray,
        noise: np.ndarray,
        seen: Detections,
    ) -> np.ndarray:
        """A particle that slipped over the line is decided from what was seen before it."""
        bar, entries, frame, now = self._bar, self._table.entries[slots], seen.frame, seen.time
        trails, looks = self._table.gathered(slots, past)
        courses = courses_of(trails, self.lane.axes, flow)
        if bar.model == "filter":
            courses[:, VELOCITY] = trails[:, 0, FILTER_VX:] @ self.lane.axes
        arrival = predict(courses, self.lane.nozzles, flow, noise, bar)
        if self.line_camera is not None:
            plain = bar.model_copy(update={"model": "line_camera"})
            expected = predict(courses, self.lane.nozzles, flow, noise, plain).mean[due]
            self.line_camera.append(expected + np.array([frame - now, 0]))
        described = partial(
            _described, entries["particle"], trails[:, 0, IMAGE], looks, courses, flow
        )
        labels, eject = self._classes(described, len(slots))
        bodies = Bodies(arrival.mean, self._sizes(looks) / 2 / (flow[0], 1))
        if self.on_decision:
            self.on_decision(described()[due], Arrival(*(part[due] for part in arrival)))

        targets, sigma = Bodies(*(part[due] for part in bodies)), arrival.sigma[due]
        blasts = aim(targets, sigma, bar, self._ends(seen.bounds))
        commands = np.zeros(len(sigma), COMMAND)
        commands["particle"], commands["decided_frame"] = entries["particle"][due], frame
        commands["last_x"], commands["last_y"] = trails[due, 0, IMAGE].T
        commands["arrival_frame"] = targets.centre[:, 0] + (frame - now)
        commands["lateral"] = targets.centre[:, 1]
        commands["arrival_sigma"], commands["lateral_sigma"] = sigma[:, 0], sigma[:, 1]
        commands["first_nozzle"], commands["last_nozzle"] = blasts[:2]
        commands["open_frame"] = blasts.low[:, 0] - bar.valve_delay + frame - now
        commands["duration"] = blasts.high[:, 0] - blasts.low[:, 0]
        commands["hit_probability"] = blasts.hit_probability
        commands["label"], commands["sightings"] = labels[due], (entries["hits"] - past)[due]
        commands["fire"] = eject[due]
        if self._tells_apart():
            commands["held"] = would_hit(*blasts[2:4], *self._to_keep(bodies, ~eject, due, now))
        return commands

    def _released(self, commands: np.ndarray, last_seen: np.ndarray, clock: float) -> np.recarray:
        """Of those to eject, the ones that may fire. `clock` is the present, as a frame number."""
        eject = commands["fire"].copy()
        unready = eject & (last_seen <= self._unready)
        commands["late"] = eject & (commands["open_frame"] < clock)
        commands["held"] = eject & commands["held"] | unready
        on_bar = commands["first_nozzle"] <= commands["last_nozzle"]
        commands["fire"] = eject & on_bar & ~commands["held"] & ~commands["late"]
        self.counts["commands"] += len(commands)
        self.counts["held_for_background"] += int(np.count_nonzero(unready))
        for count, column in ("fired", "fire"), ("held", "held"), ("late", "late"):
            self.counts[count] += int(np.count_nonzero(commands[column]))
        return commands.view(np.recarray)

    def _ends(self, bounds: tuple[int, int, int, int] | None) -> tuple[float, float]:
        if bounds is None:
            return -math.inf, math.inf
        left, top, right, bottom = bounds
        corners = np.array([[left, top], [left, bottom], [right, top], [right, bottom]], float)
        lateral = (on_belt(self._settings, corners) @ self.lane.axes[:, 1]).tolist()
        return min(lateral), max(lateral)

    def _classes(
        self, described: Callable[[], np.recarray], count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        if self._callback:
            labels = np.asarray(self._callback(described()))
            if labels.shape != (count,) or (labels.dtype != bool and not self._bar.eject):
                raise InputError(
                    "classify must give one value a particle: True to eject it, or a class that "
                    "sorter.eject may list"
                )
        elif self._settings.classifier.classes:
            labels = classify(self._settings.classifier, described())
        else:
            labels = np.ones(count, bool)
        if labels.dtype == bool:
            return _VERDICTS[labels.view(np.uint8)], labels
        return labels, np.isin(labels.astype(str), self._bar.eject)

    def _sizes(self, looks: np.ndarray) -> np.ndarray:
        """Along and across, in the lane's units."""
        settings = self._settings
        scale = (
            1.0 if settings.calibration.homography is None else settings.input.pixel_length or 1.0
        )
        measured = scale * looks[:, -2:] @ np.abs(self.lane.axes)
        assumed = (
            scale * settings.detect.diameter if settings.detect.diameter else self._bar.nozzle_pitch
        )
        return np.where(np.isnan(measured), assumed, measured)

    def _to_keep(self, bodies: Bodies, keep: np.ndarray, due: np.ndarray, now: float) -> Bodies:
        """Those decided earlier and still on their way, and those at hand."""
        coming = (self._kept.centre + self._kept.half)[:, 0] > now
        earlier = [part[coming] for part in self._kept]
        self._kept, everyone = (
            Bodies(
                *(
                    np.concatenate([old, new[chosen]])
                    for old, new in zip(earlier, bodies, strict=True)
                )
            )
            for chosen in (keep & due, keep)
        )
        return everyone


def _described(
    particle: np.ndarray, xy: np.ndarray, looks: np.ndarray, courses: np.ndarray, flow: np.ndarray
) -> np.recarray:
    """What a classifier is told. Motion is relative to the flow's speed, so it has no unit."""
    columns = {
        "particle": particle,
        "x": xy[:, 0],
        "y": xy[:, 1],
        **dict(zip(LOOKS, looks.T, strict=True)),
    }
    columns |= {
        "speed": courses[:, OVERALL, 0],
        "slip": courses[:, OVERALL, 0] / flow[0] - 1,
        "sway": np.abs(courses[:, OVERALL, 1]) / flow[0],
        "acceleration": courses[:, ACCELERATION, 0] / flow[0],
        "roughness": np.hypot(*courses[:, ROUGHNESS].T) / flow[0],
    }
    return np.rec.fromarrays(list(columns.values()), names=list(columns))  # type: ignore[call-overload]
