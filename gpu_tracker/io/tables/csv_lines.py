"""A table's rows as the lines of a CSV file."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...compiled import jit_no_alloc
from ...compiled.threads import each_frame
from ..numerals import NUMBER
from .csv_dialect import FORMULA
from .decimals import WIDEST, put_float, put_whole

_LINES = 8264  # made at once. With a power of two, all columns would share one set of the cache.
_EMPTY, _WHOLE, _DOUBLE, _SINGLE, _TEXT = range(5)
_NUMBERS = {"double": (_DOUBLE, np.int64), "float": (_SINGLE, np.int32)}
_COMMA, _NEWLINE = b",\n"
_SLACK = 16  # bytes behind the last number, which its writer may touch


def header_of(names: list[str]) -> bytes:
    return b",".join(_quoted(pa.array(names, pa.string())).cast(pa.binary()).to_pylist()) + b"\n"


def lines_of(parts: Iterable[pa.Table]) -> Iterator[memoryview]:
    batches = ((batch,) for part in parts for batch in part.to_batches(_LINES) if len(batch))
    return each_frame(_lines, batches)


def _lines(batch: pa.RecordBatch) -> memoryview:
    """Each cell becomes a kind and a word: a number's bits, or the number of a text."""
    shape = batch.num_columns, len(batch)
    kinds, words = np.empty(shape, np.uint8), np.zeros(shape, np.int64)
    texts, room = [b"False", b"True"], kinds.size * (WIDEST + 1) + _SLACK
    for column, kind, word in zip(batch.columns, kinds, words, strict=True):
        if pa.types.is_boolean(column.type):
            kind[:], word[:] = _TEXT, _values(column.cast(pa.uint8()))
        elif str(column.type) in _NUMBERS:
            kind[:], bits = _NUMBERS[str(column.type)]
            word[:] = _values(column).view(bits)
        elif pa.types.is_integer(column.type) and column.type != pa.uint64():
            kind[:], word[:] = _WHOLE, _values(column)
        elif column.null_count < len(column):
            coded = _as_text(column).dictionary_encode()
            own, codes = _quoted(coded.dictionary).cast(pa.binary()), coded.indices.fill_null(0)
            kind[:], word[:] = _TEXT, _values(codes) + len(texts)
            room += pc.sum(pc.binary_length(own).take(codes)).as_py()
            texts += own.to_pylist()
        if column.null_count:
            kind *= column.is_valid().to_numpy(zero_copy_only=False)
    starts, lines = np.cumsum([0, *map(len, texts)]), np.empty(room, np.uint8)
    letters = np.frombuffer(b"".join(texts), np.uint8)
    return lines[: _put_lines(lines, kinds, words, letters, starts)].data


def _values(column: pa.Array) -> np.ndarray:
    """With anything at all in the holes."""
    values = np.frombuffer(
        column.buffers()[1], column.type.to_pandas_dtype(), column.offset + len(column)
    )
    return values[column.offset :]


def _as_text(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_integer(kind):
        return column.cast(pa.string())
    values = column.to_pandas()
    return pa.array(values.astype(str).to_numpy(object), pa.string(), mask=values.isna().to_numpy())


def _quoted(text: pa.Array) -> pa.Array:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    matches = pc.match_substring_regex
    risky = pc.and_not(matches(text, f"^{FORMULA}"), matches(text, f"^{NUMBER}$"))
    text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(matches(text, '[",\r\n]'), quoted, text)


@jit_no_alloc
def _put_lines(
    lines: np.ndarray, kinds: np.ndarray, words: np.ndarray, letters: np.ndarray, starts: np.ndarray
) -> int:
    at = 0
    for row in range(kinds.shape[1]):
        for column in range(len(kinds)):
            kind, word = kinds[column, row], words[column, row]
            if kind == _WHOLE:
                at = put_whole(lines, at, word)
            elif kind == _TEXT:
                for letter in range(starts[word], starts[word + 1]):
                    lines[at] = letters[letter]
                    at += 1
            elif kind != _EMPTY:
                fraction_bits, bias = (52, 1023) if kind == _DOUBLE else (23, 127)
                at = put_float(lines, at, word, fraction_bits, bias)
            lines[at] = _COMMA if column < len(kinds) - 1 else _NEWLINE
            at += 1
    return at
