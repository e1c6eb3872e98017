"""Writes simulated recordings of good and burnt grains on a belt, for the sorter's tutorial."""

import cv2
import numpy as np
import pandas as pd
import tifffile

HEIGHT, WIDTH, SPEED, BELT = 240, 320, 12, (150, 175, 160)
COLOURS = {"good": (130, 100, 55), "burnt": (85, 62, 38)}


def record(name: str, burnt_share: float, frames: int, seed: int) -> pd.DataFrame:
    """Gives every grain's true place, also past the end of the view."""
    random = np.random.default_rng(seed)
    starts = np.arange(HEIGHT, -SPEED * frames, -5.0)
    x = 20 + (np.arange(len(starts)) * 107 + random.uniform(0, 100, len(starts))) % (WIDTH - 40)
    classes = np.where(random.random(len(x)) < burnt_share, "burnt", "good")
    angles, shades = random.uniform(0, 180, len(x)), random.normal(1, 0.05, len(x))
    y = starts + SPEED * np.arange(frames)[:, None]
    film = np.full((frames, HEIGHT, WIDTH, 3), BELT, np.uint8)
    frame, grain = np.nonzero((y > -20) & (y < HEIGHT + 60))
    for now, own in zip(frame, grain, strict=True):
        ellipse = (x[own], y[now, own]), (15, 9), angles[own]
        paint = np.multiply(COLOURS[classes[own]], shades[own]).tolist()
        cv2.ellipse(film[now], ellipse, paint, -1, cv2.LINE_AA)
    tifffile.imwrite(f"{name}.tif", np.uint8(film + random.normal(0, 1.5, film.shape)))
    truth = {"frame": frame, "particle": grain, "x": x[grain], "y": y[frame, grain]}
    return pd.DataFrame(truth | {"class": classes[grain]})


record("good", 0, 60, seed=1)
record("burnt", 1, 60, seed=2)
record("mixed", 0.25, 150, seed=3).to_csv("truth.csv", index=False)
cv2.imwrite("empty.png", np.full((HEIGHT, WIDTH, 3), BELT[::-1], np.uint8))
