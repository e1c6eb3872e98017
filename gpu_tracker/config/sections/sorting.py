"""Settings of the sorter, its classifier and its live loop."""

from typing import Literal

from pydantic import model_validator

from ..fields import Matrix, Names, Positive, Real, Section, Whole, setting


class Sorter(Section):
    decide_line: Real | None = setting(None, "A particle is decided before it passes this.")
    nozzle_line: Real | None = setting(None, "Where the nozzles are, along the travel.")
    direction: Real | None = setting(
        None, "Of travel, in degrees from +x towards +y. Unset: from the tracks."
    )
    model: Literal["fitted", "constant_velocity", "filter", "line_camera"] = setting(
        "fitted",
        "The prediction. `fitted` allows for the belt's motion, and for what `fit` has learned. "
        "`filter` carries the Kalman filter's estimate on, as TrackSort does.",
    )
    nozzle_pitch: Real = setting(16.0, "Distance between nozzles.", gt=0)
    first_nozzle: Real = setting(0.0, "Lateral coordinate of the middle of nozzle 0.")
    nozzle_count: Whole | None = setting(None, "Unset: the bar has no end.", ge=1)
    valve_delay: Real = setting(0.0, "Frames from a command to its air.", ge=0)
    valve_delay_ms: Real = setting(0.0, "The same in milliseconds. Give only one of them.", ge=0)
    min_duration: Real = setting(0.0, "A valve's shortest opening, in frames.", ge=0)
    min_duration_ms: Real = setting(0.0, "The same in milliseconds. Give only one of them.", ge=0)
    max_duration: Real | None = setting(
        None, "The longest shot, in frames. Unset: as long as six usual particles.", gt=0
    )
    max_nozzles: Whole | None = setting(
        None, "The widest shot. Unset: as wide as six usual particles.", ge=1
    )
    margin: Real = setting(1.0, "Standard deviations added around the particle.", ge=0)
    hold_fire: bool = setting(True, "Narrow or hold a shot that would hit a particle to keep.")
    yield_weight: Real = setting(
        1.0,
        "What a lost good particle costs, in rejects that pass. More gives more yield, and less "
        "gives more purity.",
        ge=0,
        le=1e6,
    )
    min_score: Real = setting(0.0, "Least log odds against clutter of a track that gets a command.")
    eject: Names = setting((), "The classes to blow out.")
    min_probability: Real = setting(
        0.0, "Least `class_probability` of a particle that is blown out.", ge=0, le=1
    )
    crop: Whole = setting(0, "Side of the pictures that `classify` gets. 0: none.", ge=0, le=512)
    follow_light: bool = setting(True, "Scale colours to the belt's level at the start.")
    follow_background: bool = setting(True, "Let a given background follow where no particle is.")
    correction: Matrix | None = setting(None, "Of arrival time and place. From `fit`.")
    variances: Matrix | None = setting(None, "Of arrival time and place. From `fit`.")
    fitted_lines: tuple[Real, Real] | None = setting(None, "The lines that the correction is for.")
    fitted_speed: Real | None = setting(None, "The belt's speed in that recording.", gt=0)

    @model_validator(mode="after")
    def _fit_is_whole(self) -> "Sorter":
        shapes = [[len(row) for row in table or ()] for table in (self.correction, self.variances)]
        if shapes not in ([[], []], [[19, 19], [4, 4]]):
            raise ValueError("correction and variances must be as fit wrote them")
        for name in "valve_delay", "min_duration":
            if getattr(self, name) and getattr(self, f"{name}_ms"):
                raise ValueError(f"{name} and {name}_ms are both given: set one of them to 0")
        return self


class Live(Section):
    camera_delay: Real = setting(
        0.0, "Milliseconds from the middle of an exposure to its frame's arrival.", ge=0, le=1e4
    )
    timeout: Real = setting(2.0, "Seconds without a frame after which the run fails.", gt=0, le=1e6)


class Classifier(Section):
    classes: tuple[str, ...] = setting((), "From `fit --example`, like the rest of this section.")
    features: tuple[str, ...] = setting((), "What it looks at.")
    motion: bool = setting(False, "For `fit`: also look at how a particle moves.")
    groups: tuple[Whole, ...] = setting(
        (), "The class of each group of like particles, from 0. Unset: one Gaussian a class."
    )
    weights: tuple[Positive, ...] = setting((), "Each group's share of its class.")
    means: Matrix = setting((), "One row a group.")
    covariances: tuple[Matrix, ...] = setting((), "One matrix a group.")
    limit: Real = setting(
        40.0,
        "A particle is `unknown` past this squared Mahalanobis distance from all groups.",
        gt=0,
    )
    light: tuple[Positive, ...] = setting(
        (), "The belt's grey level when it was taught, and its red, green and blue.", max_length=4
    )

    @model_validator(mode="after")
    def _fit_is_whole(self) -> "Classifier":
        size, count = len(self.features), len(self.groups) or len(self.classes)
        rows = [*self.means, *(row for matrix in self.covariances for row in matrix)]
        is_whole = [len(row) for row in rows] == [size] * (count * (size + 1))
        is_whole &= len(self.means) == count and len(self.weights) == len(self.groups)
        if not is_whole or (self.groups and set(self.groups) != set(range(len(self.classes)))):
            raise ValueError("they must be as fit wrote them")
        return self
