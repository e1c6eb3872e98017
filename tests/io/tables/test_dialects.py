"""However a table was saved, it gives the same tracks and times."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_tracker as gt
from gpu_tracker.io.read_table import read_table


def lines(header, row, table):
    rows = (row(int(t), x, y, at) for at, (t, x, y) in enumerate(table.to_numpy(), 1))
    return "\n".join([header, *rows]) + "\n"


def german(value):
    return f"{value:,}".translate(str.maketrans(".,", ",."))


WAYS = {
    "thousands": ("frame,x,y", lambda t, x, y, _: f'{t},"{x:,g}",{y}'),
    "german": ("frame;x;y", lambda t, x, y, _: f"{t};{german(x).removesuffix(',0')};{german(y)}"),
    "comments": ("# made today\n# frame x y", lambda t, x, y, _: f"{t}\t{x}\t{y}"),
    "another separator": ("frame,x,y", lambda t, x, y, _: f"{t};{german(x)};{german(y)}"),
    "row names": ('"frame" "x" "y" "area"', lambda t, x, y, at: f'"{at}" {t} {x} {y} NA'),
    "trackpy": ("frame,y,x,frame", lambda t, x, y, _: f"{t},{y},{x},{t}"),
    "seconds": ("time,x,y", lambda t, x, y, _: f"{t / 30:.3f},{x},{y}"),
    "milliseconds": ("x,y,t (ms)", lambda t, x, y, _: f"{x},{y},{round(t * 1000 / 30)}"),
    "bare milliseconds": ("x,y,timestamp", lambda t, x, y, _: f"{x},{y},{round(t * 1000 / 30)}"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=5)
@given(st.integers(0, 999))
def test_one_table_in_many_ways(tmp_path, way, seed):
    random, frame = np.random.default_rng(seed), np.delete(np.arange(12), seed % 9 + 2).repeat(3)
    x = random.integers(930, 990) + 40.0 * np.tile(range(3), 11) + 2 * frame
    table = pd.DataFrame({"frame": frame, "x": x, "y": random.integers(9, 99) + 0.25 + frame})
    (tmp_path / "a.txt").write_text(lines(*WAYS[way], table))
    expected = gt.track(table, fps=30)
    got = gt.track(tmp_path / "a.txt", fps=30)[expected.columns]
    pd.testing.assert_frame_equal(got, expected, check_dtype=False)
    assert expected["particle"].nunique() == 3


def table_in(tmp_path, text, name="a.csv", **options):
    (tmp_path / name).write_text(text)
    return read_table(tmp_path / name, **options)


def test_na_is_missing_among_numbers_and_a_word_among_words(tmp_path):
    table = table_in(tmp_path, "frame,x,y,size,place,observed\n0,1,2,NA,NA,\n1,1,2,3.5,EU,FALSE\n")
    assert table["size"].fillna(-1).tolist() == [-1, 3.5]
    assert (table["place"].tolist(), table["observed"].tolist()) == (["NA", "EU"], [True, False])


def test_a_stray_quote_swallows_no_rows_and_a_real_one_may_span_lines(tmp_path):
    with pytest.warns(gt.TrackingWarning, match="quote"):
        table = table_in(tmp_path, 'frame,x,y,note\n0,1,2,"a\n1,1,2,b\n2,1,2,"c\n')
    assert table["note"].tolist() == ['"a', "b", '"c']
    assert table_in(tmp_path, 'frame,x,y,note\n0,1,2,"a\nb"\n')["note"].tolist() == ["a\nb"]


def test_times_give_their_rate(tmp_path):
    (tmp_path / "a.csv").write_text("t [ms],x,y\n" + "".join(f"{40 * t},{t},0\n" for t in range(6)))
    assert gt.track(tmp_path / "a.csv")["time"].tolist() == pytest.approx(np.arange(6) * 0.04)


def test_every_tenth_frame_links_and_keeps_its_numbers():
    frame = np.delete(np.arange(3, 100, 10), 4)
    tracks = gt.track(pd.DataFrame({"frame": frame, "x": 0.2 * frame, "y": 5.0}), fps=10)
    assert (tracks["frame"].tolist(), tracks["particle"].nunique()) == (list(range(3, 100, 10)), 1)
    np.testing.assert_allclose(tracks[["time", "vx"]].T, [tracks["frame"] / 10, [0.2] * 10], 0.02)


def test_an_inputs_own_time_gives_way_to_fps():
    table = pd.DataFrame({"frame": range(4), "x": 1.0, "y": 1.0, "time": 7.0})
    assert gt.track(table, fps=2)[["time", "input_time"]].iloc[-1].tolist() == [1.5, 7]


def test_imagejs_xls_deeplabcut_and_a_later_sheet(tmp_path):
    results = table_in(tmp_path, " \tX\tY\tSlice\n1\t2.5\t3\t1\n", "a.xls", columns="frame=Slice")
    assert results[["frame", "x", "y"]].to_numpy().tolist() == [[1, 2.5, 3]]
    heads = "scorer,s,s,s,s\nindividuals,a,a,b,b\nbodyparts,nose,nose,nose,nose\ncoords,x,y,x,y\n"
    poses = table_in(tmp_path, heads + "0,1,2,3,4\n1,,,5,6\n")
    assert poses[["frame", "x", "kind"]].to_numpy().tolist() == [
        [0, 1, "a nose"],
        [0, 3, "b nose"],
        [1, 5, "b nose"],
    ]
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"notes": ["run 4"]}).to_excel(book, sheet_name="About")
        results.to_excel(book, sheet_name="Data", index=False)
    assert read_table(tmp_path / "a.xlsx")["x"].tolist() == [2.5]


def test_motchallenge_keeps_its_frames_boxes_and_ignore_flag(tmp_path):
    rows = [(t, p, 50 * p + t, 9, 20, 40, int(p < 3)) for t in range(1, 7) for p in (1, 2, 3)]
    pd.DataFrame(rows).to_csv(truth := tmp_path / "gt.txt", header=False, index=False)
    tracks = gt.track(truth)
    gt.export(tracks, tmp_path / "ours.txt", "mot")
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "ours.txt", delimiter=",")[:, :7], rows)
    from_zero = tracks[["frame", "particle", "x", "y"]].assign(frame=tracks["frame"] - 1)
    for ours in tmp_path / "ours.txt", from_zero, from_zero.query("particle < 2"):
        assert gt.evaluate(ours, truth, 1)["mota"] == 1


def test_a_real_log_keeps_its_sizes(data):
    path = data / "sorter-runs/with_sizes.csv"
    table, log = read_table(path), pd.read_csv(path)
    assert (
        table.groupby("frame").size().tolist()
        == log["NumberMidPoints"].pipe(lambda n: n[n > 0]).tolist()
    )
    assert table.iloc[0].tolist() == pytest.approx([1, *log.iloc[0, 2:6]])
    assert list(table) == ["frame", "x", "y", "length", "width"]


def test_a_log_must_agree_with_its_own_counts(tmp_path):
    header = "FrameNr,NumberMidPoints,MidPoint_1_x,MidPoint_1_y,MidPoint_2_x,MidPoint_2_y\n"
    assert len(table_in(tmp_path, header + "0;2;1.5;2;3;4\n1;1;1.5;3;0;0\n")) == 3
    with pytest.raises(
        gt.InputError, match=r"line 3 .* has 1 points, but its NumberMidPoints is 2"
    ):
        table_in(tmp_path, header + "0,2,1,2,3,4\n1,2,1,3,NaN,NaN\n")


def test_empty_rows_and_padded_kinds_change_nothing(tmp_path):
    (tmp_path / "a.csv").write_text("frame,x,y,area,kind\n0,1,2,30,a\n1,2,2,31,a\n")
    (tmp_path / "b.csv").write_text("frame,x,y,area,kind\n0,1,2,30,a \n,,,,\n \n1,2,2,31,a\n\n\n")
    pd.testing.assert_frame_equal(read_table(tmp_path / "b.csv"), read_table(tmp_path / "a.csv"))
    (tmp_path / "c.csv").write_text("frame,x,y\n0,1,2\n\n\n1,far,2\n")
    with pytest.raises(gt.InputError, match="line 5"):
        read_table(tmp_path / "c.csv")
