import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.spatial import KDTree
from skimage.measure import regionprops_table

import gpu_tracker as gt


def tiles(frames=5, shape=(60, 90), seed=0):
    """Cells that fill the view, with new labels in each frame."""
    random = np.random.default_rng(seed)
    seeds, pixels = random.random((20, len(shape))) * shape, np.moveaxis(np.indices(shape), 0, -1)
    nearest = (KDTree(seeds + 0.5 * frame).query(pixels)[1] for frame in range(frames))
    return np.array([random.permutation(20)[each] + 1 for each in nearest], np.uint16)


def test_masks_are_measured_as_by_scikit_image():
    masks = tiles()
    ours = gt.detect(masks, detector="labels").query("frame == 2").sort_values("label")
    names = "label", "centroid", "area", "equivalent_diameter_area", "axis_major_length"
    theirs = pd.DataFrame(regionprops_table(masks[2], properties=names)).to_numpy()
    np.testing.assert_allclose(ours[["label", "y", "x", "area", "diameter"]], theirs[:, :5])
    np.testing.assert_allclose(ours["major_axis"], theirs[:, 5], atol=0.1)


def test_masks_in_a_volume():
    masks = tiles(4, (12, 30, 40))
    tracks = gt.track(masks, detector="labels", axes="TZYX")
    ours = tracks.query("frame == 1").sort_values("label")[["z", "y", "x", "volume"]]
    np.testing.assert_allclose(
        ours, pd.DataFrame(regionprops_table(masks[1], None, ("centroid", "area")))
    )
    assert tracks["particle"].nunique() == 20


@pytest.mark.parametrize(
    "saved",
    [
        lambda masks: masks.astype(np.float32),
        lambda masks: masks.astype(np.int64) * 10**12,
        lambda masks: masks.astype(">u2"),
        lambda masks: np.stack([masks * 9, masks * 5, masks % 3], -1).astype(np.uint8),
    ],
    ids=["floats", "huge", "big-endian", "colours"],
)
def test_masks_however_they_were_saved(saved):
    columns = ["frame", "particle", "x", "y", "area"]
    ours, clean = (gt.track(each, detector="labels")[columns] for each in (saved(tiles()), tiles()))
    pd.testing.assert_frame_equal(ours, clean)


def test_a_plain_mask_is_parted_into_regions_and_a_blank_one_is_a_gap():
    masks = np.zeros((4, 30, 30), bool)
    masks[:, 3:8, 3:8] = masks[:, 20:25, 10:15] = True
    masks[2] = False
    assert gt.track(masks, detector="labels").groupby("particle").size().tolist() == [4, 4]


def test_what_is_no_label_image_is_refused():
    with pytest.raises(gt.InputError, match="no label image"):
        gt.track(tiles() / 7, detector="labels")


def test_unannounced_masks_name_the_option():
    with pytest.warns(gt.TrackingWarning, match='detector="labels"'):
        gt.track(tiles())


def test_overlap_links_masks_whose_centres_jump():
    """Thin cells side by side, each of which grows and shrinks at both ends."""
    random, masks = np.random.default_rng(0), np.zeros((20, 200, 200), np.uint16)
    for mask in masks:
        for at, (start, end) in enumerate(random.integers((0, 65), (30, 95), (80, 2))):
            half = mask[:, :100] if at < 40 else mask[:, 100:].T[:, 50:]
            width = 5 if at < 40 else 2
            half[at % 40 * width :][:width, start:end] = at + 1

    def right(tracks):
        return (tracks.groupby("particle")["label"].diff() == 0).sum() / (80 * 19)

    centres = gt.detect(masks, detector="labels").drop(columns=["previous_label", "overlap"])
    assert right(gt.link(centres)) < 0.9
    assert right(gt.track(masks, detector="labels")) > 0.99


def test_segments_give_the_tracks_of_one_run(cli):
    masks = np.tile(np.concatenate([tiles(10), tiles(10)[::-1]]), (25, 1, 1))
    tifffile.imwrite("masks.tif", masks)
    for name, length in ("one", 0), ("cut", 150):
        cli(
            "track",
            "masks.tif",
            "--detector=labels",
            f"--set=run.segment_frames={length}",
            "-o",
            f"{name}.csv",
        )
    one, cut = (pd.read_csv(f"{name}.csv").drop(columns="confidence") for name in ("one", "cut"))
    pd.testing.assert_frame_equal(one, cut)
