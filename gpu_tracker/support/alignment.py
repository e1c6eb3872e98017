"""Tables for the terminal."""

from itertools import zip_longest


def aligned(rows: list[list[str]], labels: int) -> str:
    """The first `labels` columns are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join(
        "  ".join(
            (cell.ljust if at < labels else cell.rjust)(widths[at]) for at, cell in enumerate(row)
        )
        for row in rows
    )
