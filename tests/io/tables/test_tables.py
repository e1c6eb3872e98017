import contextlib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_tracker as gt
from gpu_tracker.io.read_table import read_table
from gpu_tracker.io.tables.writing import write_table

CLEAN = "frame,x,y,label\n0,1.5,2.25,é\n1,1002.5,-3.0,007\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [[0, 1.5, 2.25, "é"], [1, 1002.5, -3.0, "007"]]


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv")

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        SEMICOLONS,
        SEMICOLONS.replace("1002", "1.002"),
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n") + ",,,\n",
        CLEAN.replace("frame,x,y", '"Frame", X (px),Y [px]'),
        CLEAN.replace("1002.5", '"1,002.5"'),
        CLEAN.replace("\n1,", "\n1.0,"),
        CLEAN.replace("label\n", "label\n-,px,px,\n"),
        "Run 3, cold\n\n" + CLEAN,
        CLEAN.replace("\n1,", "\nframe,x,y,label\n1,"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_however_it_was_saved(read, text, encoding):
    table = read(text, encoding)
    assert list(table.columns) == ["frame", "x", "y", "label"]
    assert table.values.tolist() == EXPECTED


def test_a_wide_table_with_padding(read):
    text = (
        "FrameNr,NumberMidPoints,MidPoint_1_x,MidPoint_1_y,MidPoint_2_x,MidPoint_2_y\n"
        "0.0000,2,1,2,3,4\n1.0000,0,NaN,NaN,NaN,NaN\n2.0000,1,5,6\n"
    )
    assert read(text).values.tolist() == [[0, 1, 2], [0, 3, 4], [2, 5, 6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "needs the columns frame, x and y"),
        ("frame,x,y\n0,1,2\n\n1,oops,2\n", "x is oops in line 4"),
        ("frame,x,y\n0,1,\n", "y is nan in line 2"),
        ("frame,x,y\n0.5,1,2\n", "whole number"),
        ("frame,x,y\n0,1,5,2,5\n", "line 2 .* decimal commas"),
        ("frame,x,y,x\n0,1,2,3\n", "two columns called 'x'"),
    ],
)
def test_the_cause_is_named(read, text, message):
    with pytest.raises(gt.InputError, match=message):
        read(text)


@settings(max_examples=300)
@given(st.text(',;\t"\n\r #.-e019xa=\0', max_size=40), st.sampled_from([",", ";", " "]))
def test_no_text_crashes_the_reader(read, body, separator):
    with contextlib.suppress(gt.InputError):
        table = read(separator.join(["frame", "x", "y", "a"]) + "\n" + body)
        assert table[["frame", "x", "y"]].notna().all(axis=None)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_tables_come_back_as_written(tmp_path, suffix):
    table = pd.DataFrame({"frame": [0, 1], "x": [0.1 + 0.2, -1e-7], "y": 1.0, "=a": ["=1+1", "NA"]})
    write_table(table, tmp_path / f"table{suffix}")
    pd.testing.assert_frame_equal(read_table(tmp_path / f"table{suffix}"), table, check_exact=True)
    if suffix == ".csv":
        assert "'=a\n0,0.30000000000000004,1.0,'=1+1\n" in (tmp_path / "table.csv").read_text()


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.parquet").write_text("old")
    monkeypatch.setattr("pyarrow.parquet.ParquetWriter.write_table", fill_disk)
    with pytest.raises(gt.InputError, match="No space left"):
        write_table(pd.DataFrame(), tmp_path / "out.parquet")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_guessed_code_page_is_said(read):
    with pytest.warns(gt.TrackingWarning, match="save it as UTF-8"):
        assert read(CLEAN.replace("é", "Зоя"), "cp1251")["x"].tolist() == [1.5, 1002.5]
