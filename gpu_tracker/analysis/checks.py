"""Plain warnings when tracks look wrong: the evidence, and the option that would help."""

import math

import numpy as np
import pandas as pd

from ..config.sections.linking import Link
from ..detection.detections import Detections
from ..io.tables.numbering import Numbering
from ..linking.diagnostics import NO_CONFIDENCE, Diagnostics
from ..linking.terms.detection import LONGEST_GAP
from ..linking.tracks import TrackTable

NOTHING_FOUND = (
    "nothing was found that stands out from the noise. Give --diameter and --dark or --bright, "
    "lower detect.snr, or check the preset."
)
_ENOUGH = 30  # points or links, for a share of them to mean anything
_DOUBTFUL, _UNLINKED = 0.1, 0.25  # shares of the links, and of the points that could have one
_CUT_OFF, _RESTARTED = 0.01, 0.005  # shares of the points


def doubtful_share(diagnostics: np.ndarray) -> float:
    """The share of the links that is expected to be wrong."""
    counts = diagnostics[0]
    return float(counts["doubt"] / max(counts["links"], 1))


def doubts(diagnostics: np.ndarray, link: Link, stitched: bool = False) -> list[str]:
    """Tracks that are going to be `stitched` are expected to restart."""
    counts, found = diagnostics[0], []
    max_gap = LONGEST_GAP if link.max_gap is None else link.max_gap
    points, links, linkable = counts["points"], counts["links"], counts["linkable"]
    if 2 * counts["unreachable"] > counts["frames"] - 1 > 0 and links < _UNLINKED * linkable:
        gap = max(counts["least_interval"] - 1, max_gap + 1)
        return [
            f"most frames with points are over {max_gap + 1} apart, so no track lives to see "
            f"the next. Number the frames one by one, or give --max-gap {gap} or more."
        ]
    if (cut := _excess(*counts["cut_off"])) > _CUT_OFF * points:
        found.append(
            f"about {cut:,.0f} tracks end just out of reach of a new one: their steps are cut off "
            f"at {link.max_step:g}. Raise --max-step, or leave it out."
        )
    elif linkable >= _ENOUGH and links < _UNLINKED * linkable:
        advice = "Raise --max-step, or leave it out" if link.max_step else "Record at a higher rate"
        found.append(
            f"only {links / linkable:.0%} of the points could be linked. The frames may be too far "
            f"apart for this motion. {advice}. If the points are noise, raise detect.snr."
        )
    restarted = min(max(_excess(*each) for each in counts["restarts"]), points - links)
    if not stitched and restarted > max(_RESTARTED * points, 0.2 * (points - links)):
        found.append(
            f"about {restarted:,.0f} of {points - links:,} tracks start where another had ended "
            f"more than {max_gap} frames before. If they are the same particles, give "
            f"--max-gap {max(math.ceil(counts['waited']), max_gap + 1)} or more."
        )
    if links >= _ENOUGH and (share := doubtful_share(diagnostics)) > _DOUBTFUL:
        found.append(
            f"about {share:.0%} of the links are wrong, and many are no better than chance: the "
            "particles move too far in a frame for their spacing. Record at a higher rate, give a "
            "column `kind` or --max-step, or keep only the links with a high `confidence`."
        )
    cosines, sines, count = counts["phases"]
    if count > 2000 and 0.15 < math.hypot(cosines, sines) / count < 0.99:
        found.append(
            "positions lean towards the pixel grid. A larger --diameter usually cures that."
        )
    frame, peak, before = counts["flood"]
    if peak:
        found.append(
            f"frame {frame} has {peak:,} detections, and the one before it {before:,}. If the "
            "light changed, raise detect.snr or set detect.threshold."
        )
    return found


def _excess(symptoms: float, control: float) -> float:
    """Over the control, where chance does not explain it."""
    return symptoms - control if symptoms - control > 3.5 * math.sqrt(symptoms + control) else 0.0


def doubts_about(seen: pd.DataFrame, link: Link, from_pixels: bool) -> list[str]:
    """The same checks on a finished table's detections."""
    if seen.empty:
        return [NOTHING_FOUND]
    axes = [axis for axis in "xyz" if axis in seen and (axis != "z" or "vz" in seen)]
    seen = seen.sort_values(["frame", "y"]).drop_duplicates(["frame", "particle"])
    places, ids = np.zeros((len(seen), 3)), pd.factorize(seen["particle"])[0]
    places[:, : len(axes)] = seen[axes].to_numpy(float, na_value=0)
    ours = next((name for name in ("link_confidence", "confidence") if name in seen), None)
    sure = seen[ours].to_numpy(float, na_value=1) if ours and "observed" in seen else None
    table, diagnostics = TrackTable(link.usual_gap), Diagnostics(link, len(axes))
    bounds = (0, 0, 0, 0) if from_pixels else None
    numbering = Numbering(seen["frame"].unique(), link.usual_gap + 1)
    for frame, rows in seen.groupby("frame").indices.items():
        found = Detections(
            {}, numbering.counted(frame), float(frame), particles=ids[rows], bounds=bounds
        )
        old, matches, found.points = table.tracks, table.matches_for(ids[rows]), places[rows]
        sources = table.advance(matches, found, False)
        linked, new = np.flatnonzero(sources[: len(rows)] >= 0), table.tracks
        before = old[sources[linked]]
        new["step"][linked] = (new["place"][linked] - before["place"]) / (
            found.frame - before["frame"]
        )[:, None]
        diagnostics.note(
            old, matches, sources, NO_CONFIDENCE if sure is None else sure[rows], found
        )
    return doubts(diagnostics.counts, link)
