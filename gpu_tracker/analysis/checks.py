"""Plain warnings when tracks look wrong."""

import numpy as np
import pandas as pd


def steps_of(seen: pd.DataFrame) -> np.ndarray:
    """The length of each step in a frame."""
    rows = seen.sort_values(["particle", "frame"])
    follows = rows["particle"].to_numpy()[1:] == rows["particle"].to_numpy()[:-1]
    moves = np.diff(rows[["x", "y", "frame"]].to_numpy(float), axis=0)[follows]
    return np.hypot(moves[:, 0], moves[:, 1]) / np.maximum(moves[:, 2], 1)


def check_tracks(
    seen: pd.DataFrame, steps: np.ndarray, bridged: int, max_step: float | None
) -> list[str]:
    if seen.empty:
        return ["Nothing was found. Check --diameter, --dark or --bright, and the preset."]
    lengths, counts, found = seen.groupby("particle").size(), seen.groupby("frame").size(), []
    if len(counts) >= 10 and (short := (lengths < 4).mean()) > 0.4:
        found.append(
            f"{short:.0%} of the tracks have fewer than 4 points. Noise is being "
            "detected, or tracks "
            "break: raise detect.snr, --max-step or --max-gap."
        )
    limit = max_step or steps.max(initial=0)
    if (
        len(steps) > 50
        and steps.std() > 0.2 * limit / (1 + 9 * bool(max_step))
        and (steps > 0.9 * limit).mean() > 0.01
    ):
        found.append(
            f"Steps pile up at the limit of {limit:.3g}. Faster particles are being lost: "
            "raise --max-step."
        )
    if bridged > 0.2 * len(seen):
        found.append(f"{bridged:,} rows bridge gaps. The detector often misses: lower detect.snr.")
    fractions = np.concatenate([seen["x"], seen["y"]]) % 1
    if len(fractions) > 2000 and 0.15 < abs(np.exp(2j * np.pi * fractions).mean()) < 0.99:
        found.append(
            "Positions lean towards the pixel grid. A larger --diameter usually cures that."
        )
    if len(counts) >= 10 and counts.max() > 3 * counts.median() + 20:
        found.append(
            f"Frame {counts.idxmax()} has {counts.max():,} detections, far more than "
            "usual. Did the light change?"
        )
    return found
