"""Each frame, the commands for the particles that are about to cross the decide line."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..columns import COMMANDS
from ..compiled.robust import middle
from ..config import Settings
from ..detection.base import LOOKS
from ..detection.detections import Detections
from ..errors import InputError
from ..linking.base import Linked
from ..linking.summary import Motion
from ..support.resumable import Resumable, State, Stored
from ..support.rows import Columns
from .arrival import Arrival, Predictor
from .belt import Belt
from .classification import Classification, Classify
from .closeups import Crops, follow_belt, note_extremes
from .geometry import lateral_ends, on_belt, pixel_on_belt, step_on_belt
from .lamp import Lamp
from .nozzles import CENTRE, HALF, SIGMA, aim, bar_of
from .particles import appearance_of, motion_of
from .rules import Rules
from .tally import Tally
from .trails import HEIGHT, IMAGE, WIDTH, TrailTable

COMMAND = np.dtype([(column.name, column.dtype) for column in COMMANDS])
_NONE, _NO_BODIES, _NO_GUESS = np.recarray(0, COMMAND), np.empty((0, 3, 2)), np.zeros(2)
_NEIGHBOURS_AHEAD = 2.0  # frames: particles this far short of the line are spared too
_SIZE_MEMORY = 50  # frames with commands


class Decider(Stored, Resumable):
    VERSION = 4
    KEPT = (
        "table",
        "belt",
        "lamp",
        "_crops",
        "_kept",
        "_unready",
        "_size",
        "_sizes_seen",
        "steps_then",
    )

    def __init__(
        self, settings: Settings, callback: Classify | None, is_fitting: bool = False
    ) -> None:
        self.callback = callback
        self.rules = self.next_rules = Rules(settings, callback, is_fitting)
        """Any thread may set the next ones, which hold from the next step."""
        self.table, self.belt, self.lamp = TrailTable(), Belt(settings), Lamp()
        self.tally, self._crops, self._kept = Tally(), Crops(), _NO_BODIES
        self._size, self._sizes_seen = 0.0, 0  # of a usual particle
        self.steps_then = 0
        """The belt's count of steps at the last command."""
        self._unready = -math.inf  # the last frame whose detections could not be trusted
        self.on_decision: Callable[[Columns, Arrival], None] | None = None
        """Shown each decision's particles and prediction, for fitting and for a log."""
        self.on_fault: Callable[[Exception], None] | None = None
        """Told what the user's function has raised, which then ejects nothing in that step."""
        self.line_camera: list[np.ndarray] | None = None
        """As a list, it collects the arrival that a line camera would expect for each command."""

    def step(self, linked: Linked, age: Callable[[], float] = float) -> np.recarray:
        """`age` tells how many frame periods have passed since the exposure."""
        crossing, seen = self._watch(linked), linked.seen
        if crossing is None or linked.motion is None:
            return _NONE.copy()
        (near, past, due), self.steps_then = crossing, int(self.belt["steps"])
        commands = self._decide(near, past, due, linked.motion, seen)
        return self._released(commands, self.table.entries["frame"][near[due]], seen.frame + age())

    def stored(self) -> State:
        entries = self.table.entries[self.table.slots]
        return self.tally.stored() | {"decided": entries["particle"][entries["decided"]]}

    def reopen(self, stored: State) -> None:
        self.tally.reopen(stored)
        self._decided = stored["decided"]

    def replay(self, frames: Iterable[Linked]) -> None:
        """Take up the particles in view again. None gets a second command, or loses its first."""
        counts = dict(self.tally.others)
        for linked in frames:
            self._watch(linked)
        self.tally.others, entries = counts, self.table.entries
        entries["decided"] = np.isin(entries["particle"], self._decided)

    def _watch(self, linked: Linked) -> tuple[np.ndarray, ...] | None:
        """If any is due: the slots near the line, and which of them are past it and which due."""
        if self.rules is not self.next_rules:
            self.rules = self.next_rules
            self.belt.retune(self.rules.settings)
        table, belt, rules, seen = self.table, self.belt, self.rules, linked.seen
        gains = self.lamp.gains(seen, rules.settings)
        self._note(linked, gains)
        if not seen.ready:
            self._unready = seen.frame
        if linked.motion is not None and len(seen):
            belt.watch(table, seen.frame, _NO_GUESS if belt["usual"] else self._guess(linked))
        self._look(linked, gains[0])
        if not (speed := belt["flow"][0]):
            return None
        lane, reach = belt.lane, _NEIGHBOURS_AHEAD * speed * rules.spares
        then, least = seen.time + 1, rules.bar.min_score
        limits = lane.decide, lane.nozzles, speed * belt["running"], then, least, reach
        *crossing, too_late = table.crossing(lane.axes, *map(float, limits))
        self.tally.others["unseen_in_time"] += int(too_late)
        return tuple(crossing) if crossing[2].any() else None

    def _guess(self, linked: Linked) -> np.ndarray:
        assert linked.motion
        somewhere = np.array([linked.rows["x"][0], linked.rows["y"][0]])
        return step_on_belt(self.rules.settings, somewhere, linked.motion.flow[:2])

    def _note(self, linked: Linked, gains: np.ndarray) -> None:
        rows, links, count, settings = (
            linked.rows,
            linked.links,
            len(linked.seen),
            self.rules.settings,
        )
        self.table.forget(linked.seen.frame - 1 - settings.link.usual_gap)
        if count == 0:
            return
        particles, detection, places = linked.placed()
        if self.rules.bar.model == "filter" and "x_filtered" in rows:
            places = np.column_stack([rows["x_filtered"], rows["y_filtered"]])
        columns = np.empty((2 + len(LOOKS), count))
        for index, name in enumerate(("x", "y", *LOOKS)):
            columns[index] = rows.get(name, np.nan)
        ahead = on_belt(settings, places[:count] + links.velocity[:2].T)
        scores, now = np.ascontiguousarray(links.scores, float), float(linked.seen.time)
        seen = detection, on_belt(settings, places), ahead, scores, columns, gains
        self.table.note(particles, linked.seen.frame, now, *seen)

    def _look(self, linked: Linked, gain: float) -> None:
        pictures, frame, rules = linked.seen.pictures, linked.seen.frame, self.rules
        if pictures is None:
            return
        if rules.judge.needs_extremes or self.on_decision:
            note_extremes(self.table, linked, self.belt, gain)
        if rules.crop:
            self._crops.note(self.table, frame, pictures, rules.crop)
        if pictures.background is not None and rules.bar.follow_background and self.belt["running"]:
            follow_belt(self.table, frame, pictures, self.belt)

    def _noise(self, motion: Motion) -> np.ndarray:
        """The variances of a change of step and of a first step, along and across."""
        axes, settings = self.belt.lane.axes, self.rules.settings
        sigmas = motion.sigmas[2::-2] * pixel_on_belt(settings)
        return sigmas[:, None] ** 2 * (axes.T @ motion.shape() @ axes).diagonal()

    def _decide(
        self,
        slots: np.ndarray,
        past: np.ndarray,
        due: np.ndarray,
        motion: Motion,
        seen: Detections,
    ) -> np.ndarray:
        """A particle that slipped over the line is decided from what was seen before it."""
        rules, lane, flow, noise = self.rules, self.belt.lane, self.belt.flow, self._noise(motion)
        entries, (trails, looks) = self.table.entries[slots], self.table.gathered(slots, past)
        courses, offset = rules.predictor.courses(trails, lane.axes, flow), seen.frame - seen.time
        arrival = rules.predictor.arrival(courses, lane.nozzles, flow, noise)
        if self.line_camera is not None:
            plain = Predictor(rules.bar.model_copy(update={"model": "line_camera"}))
            expected = plain.arrival(courses, lane.nozzles, flow, noise).mean[due]
            self.line_camera.append(expected + np.array([offset, 0]))
        particles = self._described(entries, trails, looks, seen)
        classification = self._classification(particles, len(slots))
        if self.on_decision:
            own = {name: values[due] for name, values in particles.items()}
            self.on_decision(own, Arrival(*(part[due] for part in arrival)))

        bodies = self._bodies(arrival, looks)
        others = self._to_keep(bodies, ~classification.eject, due, seen.time)
        usual, ends = self.belt["usual"], lateral_ends(rules.settings, lane, seen.bounds)
        bar = bar_of(rules.bar, ends, rules.min_duration, (self._size / usual, self._size))
        targets, eject = bodies[due], classification.eject[due]
        blasts = aim(targets, eject, others, bar)
        commands = np.zeros(len(targets), COMMAND)
        commands["particle"], commands["decided_frame"] = entries["particle"][due], seen.frame
        commands["last_x"], commands["last_y"] = trails[due, 0, IMAGE].T
        commands["arrival_frame"] = targets[:, CENTRE, 0] + offset
        commands["lateral"] = targets[:, CENTRE, 1]
        commands["arrival_sigma"], commands["lateral_sigma"] = targets[:, SIGMA].T
        commands["first_nozzle"], commands["last_nozzle"] = blasts[:2]
        commands["open_frame"] = blasts.start + (offset - rules.valve_delay)
        commands["duration"] = blasts.end - blasts.start
        commands["hit_probability"], commands["held"] = blasts.hit_probability, blasts.held
        commands["label"], commands["fire"] = classification.labels[due], eject
        commands["class_probability"] = classification.probability[due]
        commands["sightings"] = (entries["hits"] - past)[due]
        stopped = eject & (arrival.speed[due] * self.belt["running"] <= self.belt.creep)
        self.tally.others["held_for_belt"] += int(np.count_nonzero(stopped))
        commands["held"] |= stopped
        return commands

    def _released(self, commands: np.ndarray, last_seen: np.ndarray, clock: float) -> np.recarray:
        """Of those to eject, the ones that may fire. `clock` is the present, as a frame number."""
        eject = commands["fire"].copy()
        unready = eject & (last_seen <= self._unready)
        commands["late"] = late = eject & (commands["open_frame"] < clock)
        commands["held"] = held = commands["held"] | unready
        on_bar = commands["first_nozzle"] <= commands["last_nozzle"]
        commands["fire"] = eject & on_bar & ~(held | late)
        self.tally.add(commands, eject)
        self.tally.others["held_for_background"] += int(np.count_nonzero(unready))
        return commands.view(np.recarray)

    def _described(
        self, entries: np.ndarray, trails: np.ndarray, looks: np.ndarray, seen: Detections
    ) -> Columns:
        judge = self.rules.judge
        if not (judge.tells_apart or self.on_decision):
            return {}
        particles = appearance_of(entries, trails, looks)
        if judge.needs_motion or self.on_decision:
            particles |= motion_of(trails, self.belt.lane.axes, self.belt["flow"])
        if self.rules.crop:
            if seen.pictures is None:
                raise InputError("sorter.crop needs frames, and this source has only points")
            particles["crop"] = self._crops.of(entries["particle"])
        return particles

    def _classification(self, particles: Columns, count: int) -> Classification:
        try:
            return self.rules.judge.classification(particles, count)
        except Exception as error:  # whatever the user's function raises
            if not (self.callback and self.on_fault):
                raise
            self.tally.others["classify_errors"] += 1
            self.on_fault(error)
            return Classification.failed(count)

    def _bodies(self, arrival: Arrival, looks: np.ndarray) -> np.ndarray:
        """They also teach the usual size."""
        settings, scale = self.rules.settings, pixel_on_belt(self.rules.settings)
        sizes = scale * looks[:, WIDTH : HEIGHT + 1] @ np.abs(self.belt.lane.axes)
        diameter = settings.detect.diameter
        sizes[np.isnan(sizes)] = scale * diameter if diameter else settings.sorter.nozzle_pitch
        self._sizes_seen = min(self._sizes_seen + 1, _SIZE_MEMORY)
        size = middle(sizes.ravel())
        self._size += (min(size, 2 * self._size or size) - self._size) / self._sizes_seen
        bodies = np.empty((len(sizes), 3, 2))
        bodies[:, CENTRE], bodies[:, HALF], bodies[:, SIGMA] = (
            arrival.mean,
            sizes / 2,
            arrival.sigma,
        )
        bodies[:, HALF, 0] /= np.maximum(arrival.speed, self.belt.creep)
        return bodies

    def _to_keep(
        self, bodies: np.ndarray, keep: np.ndarray, due: np.ndarray, now: float
    ) -> np.ndarray:
        """Those decided earlier and still on their way, and those at hand."""
        if not self.rules.spares:
            return _NO_BODIES
        earlier = self._kept[self._kept[:, CENTRE, 0] + self._kept[:, HALF, 0] > now]
        self._kept = np.concatenate([earlier, bodies[keep & due & self.belt["running"]]])
        return np.concatenate([earlier, bodies[keep]])
