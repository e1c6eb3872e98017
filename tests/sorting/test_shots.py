"""Which valves open, and for how long."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.sorting.nozzles import aim, bar_of
from tests.live.test_sorter import LINES, run, straight

NOBODY = np.empty((0, 3, 2))


def aimed(targets, others=NOBODY, ends=(0, 319), min_duration=0, **settings):
    own = load_settings("belt", settings={"sorter": settings}).sorter
    bar = bar_of(own, ends, min_duration, (24, 24))
    return aim(np.array(targets, float), np.ones(len(targets), bool), np.array(others, float), bar)


def body(time, side, half=12, sigma=1):
    return [(time, side), (half, half), (sigma, sigma)]


def test_a_command_that_fires_is_finite_and_on_the_bar():
    centres = (5, 2), (5, 318), (5, 900), (np.nan, 50), (5, np.inf)
    blasts = aimed([body(*each) for each in centres])
    assert np.transpose(blasts[:2])[:2].tolist() == [[0, 1], [19, 20]]
    assert (blasts.first_nozzle > blasts.last_nozzle)[2:].all()


def test_shots_are_bounded_around_their_middle():
    huge = [body(500, 1600, half=300, sigma=900)]
    usual, given = (
        aimed(huge, ends=(0, 4e3)),
        aimed(huge, ends=(0, 4e3), max_nozzles=3, max_duration=8),
    )
    assert np.ravel(usual[:4]).tolist() == [96, 105, 428, 572]
    assert np.ravel(given[:4]).tolist() == [99, 101, 496, 504]


@pytest.mark.parametrize("seed", range(20))
def test_a_narrowed_shot_keeps_its_target_and_is_worth_more_than_the_whole(seed):
    random = np.random.default_rng(seed)
    others = [body(*(100 + 24 * np.array([np.cos(a), np.sin(a)]))) for a in random.uniform(0, 7, 2)]
    whole, narrow = (
        aimed([body(100, 100)], each, min_duration=9, nozzle_pitch=4) for each in (NOBODY, others)
    )

    def worth(shot):
        low, high = [shot.start[0], 4 * shot[0][0] - 2], [shot.end[0], 4 * shot[1][0] + 2]
        shares = [
            np.prod(norm.cdf(high, each[0], 37**0.5) - norm.cdf(low, each[0], 37**0.5))
            for each in (body(100, 100), *others)
        ]
        return shares[0] - sum(shares[1:])

    assert worth(narrow) >= worth(whole) - 1e-9
    assert (narrow.held[0], narrow.hit_probability[0] > 0.99) == (False, True)
    assert 9 <= narrow.end[0] - narrow.start[0] <= 26


@pytest.mark.parametrize(
    ("settings", "behind", "fired", "is_narrow"),
    [
        ({}, 13, True, True),
        ({"sorter.hold_fire": False}, 13, True, False),
        ({"sorter.yield_weight": 0}, 13, True, False),
        ({"sorter.yield_weight": 100}, 13, False, True),
    ],
)
def test_a_particle_to_keep_is_spared_even_one_decided_later(settings, behind, fired, is_narrow):
    frames = straight([(100, 25), (103, 25 - behind), (600, 25)], (0, 80))
    sorter = gt.Sorter(
        classify=lambda own: abs(own.x - 103) > 1, settings=LINES | settings, diameter=20
    )
    commands = run(sorter, frames)
    assert commands["fire"].tolist() == [fired, True, False]
    assert commands["held"].tolist() == [not fired, False, False]
    assert (commands["duration"][0] < 0.99 * commands["duration"][1]) == is_narrow


def test_delays_in_milliseconds():
    frames = straight([(100, 10), (400, 20)])
    in_frames = LINES | {"sorter.valve_delay": 2, "sorter.min_duration": 1}
    in_ms = LINES | {"sorter.valve_delay_ms": 10, "sorter.min_duration_ms": 5}
    pd.testing.assert_frame_equal(
        run(gt.Sorter(settings=in_ms, fps=200), frames), run(gt.Sorter(settings=in_frames), frames)
    )
    with pytest.raises(gt.InputError, match="--fps"):
        gt.Sorter(settings=in_ms)
    with pytest.raises(gt.InputError, match="both given"):
        gt.Sorter(settings=in_ms | in_frames, fps=200)
