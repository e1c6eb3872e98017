"""Numbers as text, with one decimal mark for a whole file."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_SPACERS = "[ \u00a0\u202f'\u2019]"
_SAMPLE = 2000


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that most cells show. 1,020 and 1.020 show nothing: either may be a thousand."""
    votes = Counter[str]()
    for cell in cells:
        text = re.sub(_SPACERS, "", cell)
        if found := re.fullmatch(r"[+\-\u2212]?([\d.,]*)([.,])(\d+)([eE][+-]?\d+)?", text):
            whole, mark, tail, power = found.groups()
            other = ".,".replace(mark, "")
            if mark in whole:
                votes[other] += (
                    re.fullmatch(r"\d{1,3}([.,]\d{3})+", whole + mark + tail) is not None
                )
            elif (
                other in whole
                or power
                or len(tail) != 3
                or not re.fullmatch(r"[1-9]\d{0,2}", whole)
            ):
                votes[mark] += 1
    return max(votes, key=votes.__getitem__) if votes.total() else None


def as_numbers(column: pd.Series, mark: str | None = None) -> pd.Series:
    """Numbers in any usual spelling, and NaN for what is none. Without a `mark`, its cells say."""
    if not is_text(column):
        return pd.to_numeric(column, errors="coerce")
    text = column.astype(str).str.replace(_SPACERS, "", regex=True).str.replace("\u2212", "-")
    if mark is None:
        mark = decimal_mark(text.dropna().iloc[:_SAMPLE]) or "."
    thousands = re.escape(".,".replace(mark, ""))
    text = text.str.replace(rf"{thousands}(?=\d{{3}}\b)", "", regex=True).str.replace(",", ".")
    return text.where(text.str.fullmatch(NUMBER).fillna(False).astype(bool)).astype(float)


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" or isinstance(column.dtype, pd.StringDtype)
