"""Every column that the product writes: its name, type, unit, other names and meaning.

`docs/reference/columns.md` is generated from it.
"""

import re
from collections.abc import Container
from typing import Any, NamedTuple


class Column(NamedTuple):
    name: str
    dtype: type
    unit: str
    meaning: str
    synonyms: tuple[str, ...] = ()
    """What other programs call it, in lower case. Of several, a reader takes the first."""


_SPEED = "pixels a frame"
_TIMES = "t", "time", "timestamp", "time_s", "time_ms", "t_s", "t_ms", "seconds", "position_t"

# In the order in which they open a table of tracks.
TRACKS = (
    Column("frame", int, "", "Counts from 0. A table keeps its own numbers."),
    Column("particle", int, "", "The track's id.", ("track_id",)),
    Column("x", float, "pixels", "The column. The top-left pixel's centre is 0.", ("position_x",)),
    Column("y", float, "pixels", "The row.", ("position_y",)),
    Column(
        "z", float, "the input's", "A volume's slice, or the kiln's depth in mm.", ("position_z",)
    ),
    Column("vx", float, _SPEED, "Velocity, centred on the row. Live, it is the filter's estimate."),
    Column("vy", float, _SPEED, "The same along `y`."),
    Column("vz", float, "of `z`, a frame", "The same along `z`, where that is linked."),
    Column("observed", bool, "", "False in a row that bridges a gap."),
)
DETECTORS = (
    Column("size", float, "pixels", "The σ of a Gaussian of the particle's width."),
    Column("contrast", float, "grey levels", "How far it stands out from the background."),
    Column("area", int, "pixels", "Of a blob. The shapes detector writes it as a real number."),
    Column("orientation", float, "radians", "Of the major axis, from `x` towards `y`."),
    Column("major_axis", float, "pixels", "The length of the ellipse with the same moments."),
    Column("minor_axis", float, "pixels", "That ellipse's width."),
    Column("width", int, "pixels", "Of a blob's bounding box."),
    Column("height", int, "pixels", "Of that box."),
    Column("intensity", float, "grey levels", "A blob's mean."),
    Column("red", float, "grey levels", "A blob's mean without its rim, in a colour recording."),
    Column("green", float, "grey levels", "The same."),
    Column("blue", float, "grey levels", "The same."),
    Column("kind", object, "", "A bead is `black` or `transparent`. Kinds are never linked."),
    Column("score", float, "", "A transparent bead's likeness to a ring. A black one has 1."),
    Column("x3d", float, "mm", "A fuel particle's place in the camera's space."),
    Column("y3d", float, "mm", "The same."),
    Column("brightness", float, "grey levels", "The mean of its middle 3×3 pixels."),
    Column("detector", object, "", "What saw it: `both`, `sift` or `cluster`."),
    Column("label", int, "", "The value of its mask in this frame."),
    Column("volume", int, "voxels", "Of a mask in a volume."),
    Column("previous_label", int, "", "The last frame's mask that it overlaps most, or 0."),
    Column("overlap", float, "", "Their intersection over their union."),
    Column("diameter", float, "pixels", "Of the disc with its area, or 4 σ of a spot."),
    Column("mass", float, "grey levels", "The sum of its light above the background."),
    Column("eccentricity", float, "", "Of its ellipse: 0 for a circle, and near 1 for a line."),
    Column("error", float, "pixels", "The standard error of `x`, and of `y`."),
)
LINKERS = (
    Column("confidence", float, "", "The chance that the link to this row is right."),
    Column("link_confidence", float, "", "The same, where the input has its own `confidence`."),
    Column("state", object, "", "A bead's most probable motion model."),
    Column("x_filtered", float, "pixels", "The estimate of `x` by bedload's filter or `gnn`."),
    Column("y_filtered", float, "pixels", "The same for `y`."),
    Column("motion", object, "", "A bead's motion, by its speed and its neighbours."),
    Column("parent", int, "", "With `divisions`: the track that it divided from, or -1."),
    Column("merged_into", int, "", "With `coalescence`: the track that it ended in, or -1."),
)
UNITS = (
    Column("speed", float, _SPEED, 'With `link.velocity = "polar"`.'),
    Column("angle", float, "radians", "The direction of that speed, from `x` towards `y`."),
    Column("time", float, "seconds", "With a frame rate.", _TIMES),
    Column("x_world", float, "length", "With a pixel size or a calibration, in its unit."),
    Column("y_world", float, "length", "The same."),
    Column("z_world", float, "length", "The same, with a pixel size."),
    Column("vx_world", float, "length a second", "Without one of the two: pixels, or a frame."),
    Column("vy_world", float, "length a second", "The same."),
    Column("vz_world", float, "length a second", "The same."),
)
# In the order of a table of commands.
COMMANDS = (
    Column("particle", int, "", "The track's id."),
    Column("decided_frame", int, "", "The frame in which the command was made."),
    Column("last_x", float, "pixels", "The particle's last sighting."),
    Column("last_y", float, "pixels", "The same."),
    Column("arrival_frame", float, "frames", "When it will cross the nozzle line."),
    Column("lateral", float, "length", "Where along that line."),
    Column("arrival_sigma", float, "frames", "The standard error of `arrival_frame`."),
    Column("lateral_sigma", float, "length", "That of `lateral`."),
    Column("first_nozzle", int, "", "The nozzles cover the particle and `sorter.margin` sigmas."),
    Column("last_nozzle", int, "", "The last of them."),
    Column("open_frame", float, "frames", "When to open them. It allows for the valve's delay."),
    Column("duration", float, "frames", "How long they stay open."),
    Column("hit_probability", float, "", "That the particle's centre passes through the air."),
    Column("label", object, "", "Its class."),
    Column("fire", bool, "", "Whether to open the valves."),
    Column(
        "held",
        bool,
        "",
        "Good particles would be lost, the belt stands, or the background was not ready.",
    ),
    Column("late", bool, "", "`open_frame` has already passed."),
    Column("sightings", int, "", "The detections that the command rests on."),
    Column("class_probability", float, "", "That `label` is right, or 1 where nothing tells."),
)
SCORED = (
    Column("arrival_error", float, "frames", "The observed crossing less `arrival_frame`."),
    Column("lateral_error", float, "length", "The same for `lateral`."),
    Column("line_camera_arrival_error", float, "frames", "If the particle lay still on the belt."),
    Column("line_camera_lateral_error", float, "length", "The same."),
)
LOGGED = (
    Column("time", object, "", "When the deciding frame was exposed, in UTC."),
    *(
        Column(name, float, "grey levels", "Its mean along the track, in the light at the start.")
        for name in ("red", "green", "blue", "intensity")
    ),
    Column("darkest", float, "grey levels", "Its darkest part, of 2×2 pixels."),
    Column("brightest", float, "grey levels", "Its brightest part."),
    Column("area", float, "pixels", "Its mean along the track."),
    Column("major_axis", float, "pixels", "The same."),
    Column("minor_axis", float, "pixels", "The same."),
    Column("elongation", float, "", "`major_axis` over `minor_axis`."),
    Column("speed", float, "length a frame", "Along the travel."),
    Column("slip", float, "", "Its speed over the belt's, less 1."),
    Column("sway", float, "", "Its speed across the belt, over the belt's speed."),
    Column("acceleration", float, "", "Its gain of speed in a frame, over the belt's speed."),
    Column("roughness", float, "", "The usual change of its velocity, over the belt's speed."),
)
FLIGHTS = (
    Column("particle", int, "", "The track's id."),
    Column("first_frame", int, "", "Its first sighting."),
    Column("last_frame", int, "", "Its last."),
    Column("flight_time", float, "seconds", "From the launch, or the first sighting, to the last."),
    Column("ignition_time", float, "seconds", "When its brightness steps up, on the same clock."),
    Column("vx", float, "mm a second", "The mean velocity."),
    Column("vy", float, "mm a second", "The same."),
    Column("vz", float, "mm a second", "The same."),
    Column("speed", float, "mm a second", "That velocity's length."),
    Column("launch_frame", float, "frames", "When it left the lance, if it leads back there."),
    Column("cut", bool, "", "The recording begins or ends in the flight, so its times are short."),
    Column("ignition", object, "", "`seen`, `before` the first sighting, `never`, or `unknown`."),
    Column("dwell_time", float, "seconds", "From the start of `flight_time` to the landing."),
    Column("landing_x", float, "mm", "Where it reaches the kiln's wall, or else is last seen."),
    Column("landing_y", float, "mm", "The same."),
    Column("landing_z", float, "mm", "The same."),
)
PROFILES = (
    Column("kind", object, "", "Of the beads."),
    Column("height", float, "length", "Of the layer's middle, over the datum."),
    Column("concentration", float, "", "The share of the layer's area that the beads cover."),
    Column("vx", float, "length a second", "The mean, weighted by area."),
    Column("vy", float, "length a second", "The same, upwards."),
    Column("flux", float, "length a second", "The concentration times `vx`."),
    Column("y", float, "pixels", "Where the layer's middle lies in the picture."),
)
FLUX = (
    Column("kind", object, "", "Of the beads."),
    Column("first_frame", int, "", "Of the interval."),
    Column("last_frame", int, "", "Its last."),
    Column(
        "count", int, "", "Beads that crossed the section towards greater `x`, less the others."
    ),
    Column("rate", float, "beads a second", "That count over the interval's length."),
    Column("discharge", float, "length³ a second", "The rate times the volume of a bead."),
)
HOPS = (
    Column("particle", int, "", "The track's id."),
    Column("kind", object, "", "Of the bead."),
    Column("phase", object, "", "`hop` or `rest`."),
    Column("first_frame", int, "", "Where it begins, and the phase before it ends."),
    Column("last_frame", int, "", "Where it ends."),
    Column("duration", float, "seconds", "The time of the hop or the rest."),
    Column("length", float, "length", "The distance along `x` from its start to its end."),
    Column("cut", bool, "", "The track begins or ends in it, so it may be longer."),
)
SUMMARY = (
    Column("particle", int, "", "The track's id."),
    Column("first_frame", int, "", "Its first detection."),
    Column("last_frame", int, "", "Its last."),
    Column("path_length", float, "length", "The sum of its steps, noise included."),
    Column("displacement", float, "length", "From its first place to its last."),
    Column("mean_speed", float, "length a second", "`path_length` over `duration`."),
    Column("duration", float, "seconds", "From its first detection to its last."),
    Column("detections", int, "", "Their number."),
)
VELOCITIES = (
    Column("ax", float, "pixels a frame²", "The smoothed acceleration. `ay` and `az` are alike."),
    Column("ax_world", float, "length a second²", "The same, with a frame rate or a pixel size."),
)
CROSSINGS = (
    Column("particle", int, "", "The track's id."),
    Column("frame", int, "", "In which it has crossed for the last time."),
    Column(
        "direction", int, "", "1 towards greater `x` over a line that runs to greater `y`, or -1."
    ),
    Column("time", float, "seconds", "With a frame rate."),
)
FIELD = (
    Column("x", float, "length", "The middle of a cell."),
    Column("y", float, "length", "The same."),
    Column("vx", float, "length a second", "The mean of the steps whose middle lies in it."),
    Column("vy", float, "length a second", "The same. In 3D there is `vz` too."),
    Column("count", int, "", "Those steps."),
)
DRIFT = (
    Column("frame", int, "", "Each that has a detection."),
    Column("x", float, "length", "The sum of the mean steps so far."),
    Column("y", float, "length", "The same. In 3D there is `z` too."),
    Column("time", float, "seconds", "With a frame rate."),
)
MSD = (
    Column("lag", int, "frames", "Between two detections of one track."),
    Column("msd", float, "length²", "Their mean squared distance, without the drift."),
    Column("count", int, "", "The pairs in that mean."),
    Column("time", float, "seconds", "The lag, with a frame rate."),
)
BY_NAME = {column.name: column for column in (*TRACKS, *DETECTORS, *LINKERS, *UNITS)}
LAST = "confidence", "motion"  # they end a table, so that no older column changes its place
MEASURES = "diameter", "mass", "eccentricity", "error"  # and after them come these

SECTIONS = {
    "Tracks": TRACKS,
    "From the detectors": DETECTORS,
    "From the linkers": LINKERS,
    "In other units": UNITS,
    "Nozzle commands": COMMANDS,
    "With `sort --score`": SCORED,
    "In the log of `live`": LOGGED,
    "Flights": FLIGHTS,
    "Profiles": PROFILES,
    "Flux": FLUX,
    "Hops and rests": HOPS,
    "Velocities": VELOCITIES,
    "Summary": SUMMARY,
    "Crossings": CROSSINGS,
    "Field": FIELD,
    "Drift": DRIFT,
    "Mean squared displacement": MSD,
}


def typed(*names: str) -> dict[str, type]:
    return {name: BY_NAME[name].dtype for name in names}


def track_columns(axes: str) -> dict[str, type]:
    """Those that open every table of tracks."""
    return typed(*(each.name for each in TRACKS if "z" in axes or each.name not in ("z", "vz")))


def bare_name(name: Any) -> str:
    """A column's name without letter case or a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", str(name).strip().lower())


def spare_name(name: str, taken: Container[str]) -> str:
    """For an input's column whose name is needed for one of ours."""
    name = f"input_{name}"
    return spare_name(name, taken) if name in taken else name
