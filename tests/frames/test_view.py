import cv2
import numpy as np
import pytest

import gpu_tracker as gt
from tests.fixtures.helpers import points


def coloured_belt():
    frame = np.full((60, 120, 3), (40, 60, 200), np.uint8)
    for x, colour in (20, (220, 30, 50)), (60, (40, 200, 40)), (100, (220, 60, 30)):
        cv2.circle(frame, (x, 30), 9, colour, -1)
    return frame


@pytest.mark.parametrize(
    "convert", [lambda rgb: rgb, lambda rgb: rgb * np.uint16(257), lambda rgb: rgb / 255]
)
def test_hsv_ranges_may_pass_through_red(convert):
    settings = {"input.hsv_range": [[340, 0.5, 0.3], [20, 1, 1]]}
    assert gt.detect(convert(coloured_belt()), "belt", settings=settings)["x"].tolist() == [20, 100]


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_raw_bayer_frames_give_colours(pattern):
    channels = np.tile(np.reshape(["RGB".index(letter) for letter in pattern], (2, 2)), (30, 60))
    mosaic = np.take_along_axis(coloured_belt(), channels[..., None], axis=2)[..., 0]
    settings = {"input.bayer": pattern, "input.hsv_range": [[90, 0.5, 0.3], [150, 1, 1]]}
    found = gt.detect(mosaic, "belt", settings=settings)
    np.testing.assert_allclose(
        found[["x", "y", "red", "green", "blue"]], [[60, 30, 40, 200, 40]], atol=0.5
    )


def test_speed_and_angle():
    tracks = gt.link(
        points(*[(t, 3 * t, 4 * t) for t in range(5)]), "belt", settings={"link.velocity": "polar"}
    )
    np.testing.assert_allclose(tracks[["speed", "angle"]], [[5, np.arctan2(4, 3)]] * 5, rtol=0.01)


def test_a_chessboard_gives_millimetres_through_a_bent_lens(cli):
    def world(x, y):
        bend = 1 + 0.08 * ((x - 399.5) ** 2 + (y - 299.5) ** 2) / 500**2
        x, y = (x - 399.5) * bend, (y - 299.5) * bend
        return (x + 0.05 * y) / (4 + 2e-4 * y), (y - 0.05 * x) / (4 + 2e-4 * y)

    y, x = (np.indices((1800, 2400)) - 1) / 3
    u, v = world(x, y)
    board = np.where((abs(u) < 84) & (abs(v) < 60), (u // 12 + v // 12) % 2, 1) * 200 + 20
    cv2.imwrite(
        "board.png", cv2.resize(board.astype(np.uint8), (800, 600), interpolation=cv2.INTER_AREA)
    )
    cli("calibrate", "board.png", "--corners", "13x9", "--square", 12)
    table = points((0, 50, 60), (1, 750, 80), (2, 400, 550))
    got = gt.link(table, config="calibration.toml")[["x_world", "y_world"]].to_numpy()
    true = np.column_stack(world(table["x"], table["y"]))
    sides = [np.linalg.norm(each - np.roll(each, 1, axis=0), axis=1) for each in (got, true)]
    np.testing.assert_allclose(*sides, atol=0.1)
    np.testing.assert_allclose(got, table[["x", "y"]] / 4, atol=20)  # the axes follow the image
    assert (
        "no chessboard"
        in cli("calibrate", "board.png", "--corners", "20x20", "--square", 1, code=2).stderr
    )
