import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.survey import survey
from tests.fixtures import pictures
from tests.fixtures.real_data import share_of_trackpys_particles


def stepped(frames, **options):
    tracker = gt.Tracker(**options)
    return [len(tracker.step(frame)) for frame in frames], tracker


def there_and_back(name, times=3):
    frames = pictures.PICTURES[name](np.random.default_rng(0))[0]
    return np.concatenate([frames[:: (-1) ** turn] for turn in range(times)])


@pytest.fixture
def judgements(monkeypatch):
    calls, judged = [], survey.judged
    monkeypatch.setattr(survey, "judged", lambda *each: calls.append(1) or judged(*each))
    return calls


@pytest.mark.parametrize("mote", [0, 20])
def test_neither_an_empty_start_nor_a_mote_settles_it(mote):
    random = np.random.default_rng(0)
    light = np.concatenate([np.zeros((20, *pictures.SHAPE)), pictures.spots(random)[0]])
    light -= pictures.painted(np.full((1, 1, 2), 100.0), pictures.gaussian(mote, 8), 30)[0]
    assert stepped(pictures.exposed(random, 80 + light))[0][20:] == [40] * 12


def test_it_starts_again_when_the_scene_changes():
    scenes = [there_and_back(name) for name in ("haloed", "large_discs", "rings")]
    counts, tracker = stepped(np.concatenate(scenes))
    assert [set(part[12:]) for part in np.split(np.array(counts), 3)] == [{40}, {5}, {18}]
    assert tracker.finish().query("observed")["contrast"].notna().all()


def test_one_odd_frame_overturns_nothing():
    frames = there_and_back("haloed", 4)
    frames[23] = there_and_back("large_discs")[0]
    assert set(stepped(frames)[0][24:]) == {40}


def test_strong_evidence_ends_the_judging(judgements):
    stepped(there_and_back("haloed", 10))
    assert 1 < len(judgements) <= 4


def test_size_and_polarity_spare_a_live_run_the_survey(judgements):
    assert set(stepped(there_and_back("haloed"), diameter=11, bright=True)[0]) == {40}
    assert not judgements


def test_the_first_frame_of_the_real_colloids_is_enough(data):
    tracker = stepped([next(open_recording(data / "colloids").frames).pixels])[1]
    assert share_of_trackpys_particles(tracker.finish(), data) > 0.95
