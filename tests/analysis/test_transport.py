import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt


def track(particle, x, kind="black"):
    return pd.DataFrame(
        {"frame": range(len(x)), "particle": particle, "x": x, "y": 9.0, "kind": kind}
    )


def test_flux_counts_net_crossings_in_each_interval():
    time = np.arange(31)
    tracks = pd.concat(
        [
            track(0, 95.5 + time),  # crosses in frame 5
            track(1, 100 + 0.3 * (-1) ** time),  # trembles on the section
            track(2, 124.5 - time),  # goes back in frame 25
            track(3, 80.0 + 2 * time, "transparent"),  # reaches it in frame 10
        ]
    ).sample(frac=1, random_state=0)
    flux = gt.measure.flux(tracks, section=100, interval=10, fps=50, pixel_size=0.2, diameter=30)
    assert flux["count"].tolist() == [1, 0, -1, 1, 0, 0]
    assert flux["kind"].tolist() == ["black"] * 3 + ["transparent"] * 3
    assert flux["rate"][0] == pytest.approx(5)
    assert flux["discharge"][0] == pytest.approx(5 * np.pi / 6 * 6**3)


@pytest.mark.parametrize("seed", range(3))
def test_all_intervals_add_up_to_the_beads_that_changed_sides(seed):
    random = np.random.default_rng(seed)
    paths = random.normal(0.2, 2, (40, 97)).cumsum(axis=1) + random.uniform(-20, 20, (40, 1))
    tracks = pd.concat(track(*each) for each in enumerate(paths))
    flux = gt.measure.flux(tracks, section=3, interval=int(random.integers(1, 30)))
    assert flux["count"].sum() == np.sum(paths[:, -1] >= 3) - np.sum(paths[:, 0] >= 3)


def test_hops_and_rests():
    steps = np.repeat([0, 6, 0, 3], [20, 10, 15, 5])
    hops = gt.measure.hops(track(7, np.append(0.0, steps.cumsum())), fps=10, pixel_size=0.5)
    assert hops["phase"].tolist() == ["rest", "hop", "rest", "hop"]
    assert hops["duration"].tolist() == pytest.approx([2, 1, 1.5, 0.5])
    assert hops["length"].tolist() == pytest.approx([0, 30, 0, 7.5])
    assert hops["cut"].tolist() == [True, False, False, True]


def test_tracks_that_are_too_short_to_rest():
    tracks = pd.concat([track(0, [1.0, 9.0]), track(1, [5.0])])
    assert gt.measure.hops(tracks)[["particle", "length", "cut"]].to_numpy().tolist() == [
        [0, 8, True]
    ]
    assert gt.measure.hops(track(0, [1.0])).empty


def test_bad_requests():
    tracks = track(0, np.arange(9.0))
    with pytest.raises(gt.InputError, match="outside the tracks"):
        gt.measure.flux(tracks, section=50)
    with pytest.raises(gt.InputError, match="interval"):
        gt.measure.flux(tracks, interval=0)
    with pytest.raises(gt.InputError, match="run track first"):
        gt.measure.hops(tracks.drop(columns="particle"))
