"""Changes to a running sorter, and what it says about its rig."""

import threading

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from tests.fixtures.line import RIG, line, sorted_by

SCENE = line(frames=60)


def test_an_update_holds_from_the_next_step_and_keeps_the_tracks():
    plain, changed = (gt.Sorter(settings=RIG, background=SCENE.empty) for _ in range(2))
    whole, first = sorted_by(plain, SCENE.frames), sorted_by(changed, SCENE.frames[:30])
    (other := threading.Thread(target=changed.update, args=[{"sorter.valve_delay": 1}])).start()
    other.join()
    for bad in {"sorter.margin": -1}, {"link.max_gap": 9}, {"sorter.decide_line": None}:
        with pytest.raises(gt.InputError):
            changed.update({"sorter.valve_delay": 3} | bad)
    whole["open_frame"] -= whole["decided_frame"] >= 30
    both = pd.concat([first, sorted_by(changed, SCENE.frames[30:])], ignore_index=True)
    pd.testing.assert_frame_equal(both, whole)
    assert changed.settings.sorter.valve_delay == 1


def test_a_function_may_update_its_own_sorter():
    def classify(own):
        sorter.update({"sorter.crop": 8})
        sizes.append(own.crop.shape[1] if "crop" in own.dtype.names else 0)
        return own.x > 0

    sorter, sizes = gt.Sorter(settings=RIG, background=SCENE.empty, classify=classify), []
    sorted_by(sorter, SCENE.frames[:9])
    assert sizes[:3] == [0, 8, 8]


def conveyed(settings, sign=1, frames=range(400), **options):
    starts = np.random.default_rng(0).uniform((0, -5400), (240, 0), (600, 2))
    sorter = gt.Sorter(settings=RIG | settings, **options)
    for frame in frames:
        xy = starts + np.array([0, 12.0 * frame])
        sorter.step_points(
            np.array([0, 240 * (sign < 0)]) + xy[abs(xy[:, 1] - 120) < 120] * (1, sign)
        )
    return sorter


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({"sorter.decide_line": 215, "sorter.nozzle_line": 150}, {}, "swap the two lines"),
        ({}, {"sign": -1}, "swap the two lines"),
        ({"sorter.decide_line": 900, "sorter.nozzle_line": 990}, {}, "short of it"),
        ({"sorter.first_nozzle": 400, "sorter.nozzle_count": 40}, {}, "beside the nozzle bar"),
        (
            {"sorter.eject": "stones"},
            {"classify": lambda own: ["stone"] * len(own)},
            "'stones' has not",
        ),
        ({}, {"frames": [at for at in range(400) if at % 50 != 49]}, "Frames are probably lost"),
    ],
)
def test_a_rig_that_is_set_up_wrongly_is_named(settings, options, words):
    with pytest.warns(gt.TrackingWarning, match=words):
        conveyed(settings, **options).check()


@pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
def test_a_sound_rig_is_quiet_in_both_directions():
    for sorter in conveyed({}), conveyed({"sorter.decide_line": 90, "sorter.nozzle_line": 25}, -1):
        sorter.check()
        assert sorter.stats()["fired"] > 500
