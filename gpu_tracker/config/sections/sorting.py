"""Settings of the sorter, its classifier and its live loop."""

from typing import Literal

from pydantic import model_validator

from ..fields import Matrix, Names, Real, Section, Whole, setting


class Sorter(Section):
    decide_line: Real | None = setting(None, "A particle is decided before it passes this.")
    nozzle_line: Real | None = setting(None, "Where the nozzles are, along the travel.")
    direction: Real | None = setting(
        None, "Of travel, in degrees from +x towards +y. Unset: from the tracks."
    )
    model: Literal["fitted", "constant_velocity", "filter", "line_camera"] = setting(
        "fitted",
        "The prediction. `fitted` is constant velocity until `fit` has corrected it. `filter` "
        "carries the Kalman filter's estimate on, as TrackSort does.",
    )
    nozzle_pitch: Real = setting(16.0, "Distance between nozzles.", gt=0)
    first_nozzle: Real = setting(0.0, "Lateral coordinate of the middle of nozzle 0.")
    nozzle_count: Whole | None = setting(None, "Unset: the bar has no end.", ge=1)
    valve_delay: Real = setting(0.0, "Frames from a command to its air.", ge=0)
    min_duration: Real = setting(0.0, "A valve's shortest opening, in frames.", ge=0)
    margin: Real = setting(1.0, "Standard deviations added around the particle.", ge=0)
    hold_fire: bool = setting(True, "Do not fire if a particle to keep would be hit.")
    min_score: Real = setting(0.0, "Least log odds against clutter of a track that gets a command.")
    eject: Names = setting((), "The classes to blow out.")
    correction: Matrix | None = setting(None, "Of arrival time and place. From `fit`.")
    variances: Matrix | None = setting(None, "Of arrival time and place. From `fit`.")
    fitted_lines: tuple[Real, Real] | None = setting(None, "The lines that the correction is for.")

    @model_validator(mode="after")
    def _fit_is_whole(self) -> "Sorter":
        shapes = [[len(row) for row in table or ()] for table in (self.correction, self.variances)]
        if shapes not in ([[], []], [[19, 19], [4, 4]]):
            raise ValueError("correction and variances must be as fit wrote them")
        return self


class Live(Section):
    camera_delay: Real = setting(
        0.0, "Milliseconds from the middle of an exposure to its frame's arrival.", ge=0, le=1e4
    )
    timeout: Real = setting(2.0, "Seconds without a frame after which the run fails.", gt=0, le=1e6)


class Classifier(Section):
    classes: tuple[str, ...] = setting((), "From `fit --example`, like the rest of this section.")
    features: tuple[str, ...] = setting((), "What it looks at.")
    means: Matrix = setting((), "One row a class.")
    covariances: tuple[Matrix, ...] = setting((), "One matrix a class.")

    @model_validator(mode="after")
    def _fit_is_whole(self) -> "Classifier":
        size = len(self.features)
        rows = [*self.means, *(row for matrix in self.covariances for row in matrix)]
        if [len(row) for row in rows] != [size] * (len(self.classes) * (size + 1)):
            raise ValueError("they must be as fit wrote them")
        return self
