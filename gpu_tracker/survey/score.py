"""The score: how much of the picture a candidate's detections explain, and how credibly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiled.robust import weighted_middle
from ..config.loading import FIELDS
from ..support.rows import Columns
from .candidates import BACKGROUND, Candidate

# The log odds that a detection is a whole particle: a constant, and a weight for each measure.
# They are a logistic regression on simulated and real films.
ODDS = {
    "spots": (-6.2, {"roundness": 8.3, "calm": 0.5, "lasting": 1.0, "bulk": -5.3}),
    "shapes": (
        -7.4,
        {"symmetry": 5.6, "calm": 1.6, "sharpness": 1.2, "lasting": 2.3, "bulk": -6.5},
    ),
}
# `benchmarks/survey_ablation.py` sets each of these powers to 0, and each factor to 1.
POWERS = {
    "purity": 3.5,  # of the mean credibility
    "price": 0.08,  # ten times the tracks must explain a fifth more
    "scenery": 0.15,  # and those at rest among others that move cost more
    "likeness": 1.0,  # of the detections to the user's examples
}
FACTORS = {
    "rest": 0.25,  # the weight of what never moves, and is unlike what does
    "misfit": 0.97,  # for a diameter that is an octave from that of its shapes
    "shapes": 0.92,  # spots are more precise, and part what touches
    "background": 0.86,  # one may lose particles that rest
    "window": 0.93,  # and a sliding one loses them sooner
    "blur": 0.9,  # a wide one joins neighbours as they pass
    "neck": 0.85,  # what it parts in one frame may be whole in the next
    "lenient": 0.985,  # for each check on spots that is relaxed, which lets noise pass now and then
}


@dataclass(frozen=True)
class Evidence:
    """One row a detection, in the frame that is looked at most."""

    candidate: Candidate
    found: Columns
    agreement: float | None = None
    """With the user's examples, if there are any."""

    def __len__(self) -> int:
        return len(self.found["x"])

    def only(self, rows: np.ndarray, candidate: Candidate) -> "Evidence":
        found = {name: each[rows] for name, each in self.found.items()}
        return Evidence(candidate, found, self.agreement)

    @cached_property
    def places(self) -> np.ndarray:
        return np.array([self.found["x"], self.found["y"]])

    @cached_property
    def odds(self) -> np.ndarray:
        constant, weights = ODDS[self.candidate.method]
        return np.sum([weight * self.found[name] for name, weight in weights.items()], 0) + constant

    @cached_property
    def credibility(self) -> np.ndarray:
        return 1 / (1 + np.exp(-self.odds))

    @cached_property
    def weights(self) -> np.ndarray:
        """The share of all edges that each covers, with little for scenery."""
        rest = FACTORS["rest"]
        return self.found["share"] * (rest + (1 - rest) * self.found["active"])

    @cached_property
    def explained(self) -> float:
        return float(self.weights @ self.credibility)

    @property
    def purity(self) -> float:
        return self.explained / (float(self.weights.sum()) or 1)

    @cached_property
    def score(self) -> float:
        count, found, prior = max(len(self), 1), self.found, prior_of(self.candidate) * self._fit
        price = count ** -POWERS["price"]
        if self.agreement is None:
            price *= (count / max(found["active"].sum(), 1)) ** -POWERS["scenery"]
            return prior * price * self.explained * self.purity ** POWERS["purity"]
        # The user has said what a particle looks like, so odd ones are credible too.
        credibility = 0.1 * np.exp(-4 * found["bulk"]) + 0.9 * self.credibility
        covered = float(found["covered"] * found["likeness"] @ credibility)
        likeness = (found["likeness"].sum() / count) ** POWERS["likeness"]
        worth = (prior * covered) ** 0.5 * (0.3 + 0.7 * self.purity)
        return self.agreement * likeness * price**2 * worth

    def typical(self, name: str) -> float:
        weights = self.weights * self.credibility / self.found["radius"]
        return weighted_middle(self.found[name].astype(float), weights) if self.explained else 0.0

    @property
    def _fit(self) -> float:
        """Too small a diameter leaves specks among shapes, and too large a one drops dim ones."""
        if self.candidate.method != "shapes" or not self.explained:
            return 1.0
        return (
            FACTORS["misfit"] ** np.log2(2 * self.typical("reach") / self.candidate.diameter) ** 2
        )


def prior_of(candidate: Candidate) -> float:
    checks = "spots.faintest", "spots.prominence"
    counts = {
        "shapes": candidate.method == "shapes",
        "background": candidate.value(BACKGROUND) == "median",
        "window": candidate.background == ("median", None),
        "blur": candidate.value("shapes.blur") is not None,
        "neck": candidate.value("shapes.neck") > 0,
        "lenient": sum(candidate.value(name) < FIELDS[name].default for name in checks),
    }
    return float(np.prod([FACTORS[name] ** count for name, count in counts.items()]))
