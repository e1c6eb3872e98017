"""A Kalman filter for each track, an ellipsoidal gate, and GNN or JPDA. It learns no motion.

GNN takes the least sum of squared Mahalanobis distances, in which a miss counts as the gate. JPDA
and a belt weigh links against misses and births by their likelihoods (Blackman and Popoli, 1999).
"""

import math

import numpy as np

from ...backend import Backend, pick_backend
from ...columns import typed
from ...config import Settings
from ...detection.detections import Detections
from ...errors import InputError, warn
from ..appearance.gallery import Gallery
from ..association import jpda
from ..association.assignment import SOLVERS
from ..base import Linker, Links
from ..diagnostics import NO_CONFIDENCE
from ..frame import NO_IDS, Costs
from ..pairs import Pairs, too_many_pairs
from ..summary import GivenMotion
from .belt import Belt, is_outside
from .filters import PlainFilters

_SETTLED = 3  # detections, from which a track's velocity is its own
_CROWDED_GATE = 10  # points


class GnnLinker(Linker):
    KEPT = (
        "table",
        "diagnostics",
        "_filters",
        "_belt",
        "_gallery",
        "_box",
        "_time",
        "_clutter_counts",
    )
    COLUMNS = typed("x_filtered", "y_filtered")

    def __init__(self, settings: Settings, backend: Backend, dimensions: int) -> None:
        super().__init__(settings, backend, dimensions)
        self._link, looks = settings.link, settings.appearance
        if self._link.period or self._link.merges:
            raise InputError("link.period and link.merges need link.method=kalman")
        self._gallery = None if looks.measure == "none" else Gallery(looks, backend)
        host = pick_backend("cpu") if settings.run.backend == "auto" else backend
        self._filters, self._belt = PlainFilters(self._link, host, dimensions), Belt()
        self._looks_alone = bool(self._gallery) and looks.use == "only"
        self._dimensions, self._most_pairs, self._warned = dimensions, settings.limits.pairs, False
        self._box, self._time = np.array([[math.inf] * 3, [-math.inf] * 3]), -math.inf
        self._clutter_counts = np.ones(
            2
        )  # points that began a track where none can enter, and frames

    def step(self, seen: Detections) -> Links:
        before, filters, count = self.table.tracks, self._filters, len(seen.points)
        elapsed, self._time = min(seen.time - self._time, 1e6), seen.time
        self._follow_view(seen)
        if self._link.belt and not self._belt.is_known and len(before):
            self._find_belt(seen.points, elapsed)
        leaving = self._link.belt & is_outside(
            filters.places + elapsed * filters.velocities, self._box
        )
        entering = self._link.belt & self._belt.may_enter(seen.points, self._box, elapsed)
        pairs, volumes = filters.gated(seen.points, elapsed, self._most_pairs)
        self._warn_if_crowded(len(pairs.point), len(before))
        pairs = self._allowed(self._all_pairs(count) if self._looks_alone else pairs, seen)
        odds, clutter = self._likelihoods(pairs, volumes, leaving, entering)
        matches, chances = self._associate(seen, pairs, odds)
        filters.update(*chances)

        sources = self.table.advance(matches, seen, leaving)
        tracks, born = self.table.tracks, sources[:count] < 0
        gains = _score_gains(odds, matches, clutter)
        tracks["score"] += np.append(gains, 0)[sources]
        if len(before):
            self._clutter_counts += np.array([np.count_nonzero(born & ~entering), 1])
        filters.carry(sources, tracks["place"], self._belt.flow * self._link.belt)
        if self._link.depth_gate and "z" in seen.columns:
            depths = np.asarray(seen.columns["z"], float)
            np.copyto(tracks["depth"][:count], depths, where=np.isfinite(depths))
        if self._gallery and seen.particles is None:
            self._gallery.carry_on(sources, NO_IDS)
        elif self._gallery:
            self._gallery.forget(len(sources))

        velocities = tracks["step"] = filters.velocities
        self.diagnostics.note(before, matches, sources, NO_CONFIDENCE, seen)
        self._belt.learn(velocities[:count][tracks["hits"][:count] >= _SETTLED])
        links, noises = int(self.diagnostics.counts["links"][0]), filters.plan.process_noise
        self.motion = GivenMotion(links, self._belt.flow, filters.velocity_noise, noises)
        columns = {"x_filtered": filters.places[:count, 0], "y_filtered": filters.places[:count, 1]}
        columns = {name: values.copy() for name, values in columns.items()}
        particles, scores = tracks["particle"][:count].copy(), tracks["score"][:count].copy()
        return Links(particles, velocities[:count].T.copy(), columns, scores=scores)

    def _follow_view(self, seen: Detections) -> None:
        """Where centres have been seen: a picture's own edges lie a radius farther out."""
        self._box[0] = np.minimum(self._box[0], seen.points.min(axis=0))
        self._box[1] = np.maximum(self._box[1], seen.points.max(axis=0))

    def _find_belt(self, points: np.ndarray, elapsed: float) -> None:
        tracks = self.table.tracks
        latest = tracks["place"][tracks["frame"] == tracks["frame"].max()]
        self._belt.guess(latest, points, elapsed, self._link.max_step or math.inf)
        is_new = (tracks["hits"] == 1) & (tracks["frame"] == tracks["frame"].max())
        sources = np.where(is_new, -1, np.arange(len(tracks)))
        self._filters.carry(sources, tracks["place"], self._belt.flow)

    def _all_pairs(self, points: int) -> Pairs:
        """For looks alone, which know no gate."""
        tracks = len(self.table.tracks)
        if tracks * points > self._most_pairs:
            raise too_many_pairs(self._most_pairs)
        columns = np.tile(np.arange(points, dtype=np.int32), tracks)
        return Pairs(points * np.arange(tracks + 1, dtype=np.int32), columns, 0.0 * columns)

    def _allowed(self, pairs: Pairs, seen: Detections) -> Pairs:
        link, rows, tracks = self._link, pairs.rows(), self.table.tracks
        allowed = tracks["frame"][rows] >= seen.frame - 1 - self.table.max_gap
        if seen.kinds is not None:
            allowed &= tracks["kind"][rows] == seen.kinds[pairs.point]
        if link.max_step:
            way = np.linalg.norm(seen.points[pairs.point] - tracks["place"][rows], axis=1)
            allowed &= way <= link.max_step * (seen.time - tracks["time"][rows])
        if link.depth_gate and "z" in seen.columns:
            climb = np.asarray(seen.columns["z"], float)[pairs.point] - tracks["depth"][rows]
            allowed &= ~(np.abs(climb) > link.depth_gate)
        starts = np.append(0, allowed.cumsum())[pairs.starts].astype(np.int32)
        return Pairs(starts, pairs.point[allowed], pairs.cost[allowed])

    def _likelihoods(
        self, pairs: Pairs, volumes: np.ndarray, leaving: np.ndarray, entering: np.ndarray
    ) -> tuple[Costs, float]:
        """As negative logarithms, and that of the clutter's density."""
        from scipy.special import chdtr

        link, dimensions = self._link, self._dimensions
        least_side = 2 * link.gate * math.sqrt(self._filters.velocity_noise)
        room = np.maximum(self._box[1] - self._box[0], least_side)[:dimensions].prod()
        clutter = -math.log(
            link.clutter or self._clutter_counts[0] / self._clutter_counts[1] / room
        )
        births = np.where(entering, min(-math.log(len(entering) / room), clutter), clutter)
        seen = np.where(leaving, 1 - link.detection_probability, link.detection_probability)
        peaks = np.log(volumes * (2 * math.pi) ** dimensions) / 2 - np.log(seen)
        misses = -np.log1p(-seen * chdtr(dimensions, link.gate**2))
        costs = pairs.cost / 2 + peaks[pairs.rows()]
        return Costs(pairs._replace(cost=costs), misses, births), clutter

    def _associate(self, seen: Detections, pairs: Pairs, odds: Costs) -> tuple[np.ndarray, Pairs]:
        """Each track's point in the table, and the chances by which its filter is updated."""
        if seen.particles is not None:
            return _as_certain(self.table.matches_for(seen.particles))
        link, (priced, misses, births) = self._link, odds
        if self._looks_alone or not (link.belt or link.assignment == "jpda"):
            gate = 0.0 if self._looks_alone else link.gate**2
            priced, misses, births = (
                pairs._replace(cost=pairs.cost / 2),
                0 * misses + gate / 2,
                0 * births,
            )
        costs = priced.cost.astype(np.float32 if link.assignment != "jpda" else float)
        if self._gallery:
            self._gallery.look(seen)
            self._gallery.weigh(pairs.starts, pairs.point, costs, misses, births)
        if link.assignment != "jpda":
            solve = SOLVERS[link.assignment]
            return _as_certain(solve(pairs.starts, pairs.point, costs, misses, births))
        extra = costs - misses[pairs.rows()] - births[pairs.point]
        matches, chances = jpda.associate(pairs.starts, pairs.point, extra, len(births))
        return matches, pairs._replace(cost=chances)

    def _warn_if_crowded(self, pairs: int, tracks: int) -> None:
        if pairs > _CROWDED_GATE * tracks and not self._warned:
            self._warned = True
            warn(
                f"a gate holds about {pairs / tracks:.0f} points. The plain tracker learns no "
                "noise: set link.process_noise, link.measurement_noise and link.velocity_noise "
                "in the positions' own unit."
            )


def _as_certain(matches: np.ndarray) -> tuple[np.ndarray, Pairs]:
    columns = matches[matches >= 0]
    starts = np.append(0, np.cumsum(matches >= 0)).astype(np.int32)
    return matches, Pairs(starts, columns, np.ones(len(columns)))


def _score_gains(odds: Costs, matches: np.ndarray, clutter: float) -> np.ndarray:
    """Blackman's track score is the log likelihood ratio of a particle against clutter."""
    pairs, gains = odds.pairs, -odds.misses
    taken = matches[rows := pairs.rows()] == pairs.point
    gains[rows[taken]] = clutter - pairs.cost[taken]
    return gains
