"""Everything that goes to standard error: notes, warnings, progress and the one error message."""

import functools
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import typer

from ..errors import TrackingWarning, cause_of
from ..support.signals import unmasked


def say(message: str) -> None:
    with suppress(OSError):  # a terminal that has closed must not cost the results
        print(message, file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def command(run: Callable[..., None]) -> Callable[..., None]:
    """Show the library's notes and warnings as plain lines, and exit with 2 on bad input."""

    @functools.wraps(run)
    def guarded(*args: Any, **kwargs: Any) -> None:
        log, notes = logging.getLogger("gpu_tracker"), _Notes()
        level = log.level
        log.setLevel(logging.INFO)
        log.addHandler(notes)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", TrackingWarning)
                warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
                unmasked(run)(*args, **kwargs)
        except Exception as error:
            if (cause := cause_of(error)) is None:
                raise
            say(f"Error: {cause}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt as interrupt:
            say(str(interrupt) or "Interrupted.")
            raise typer.Exit(130) from None
        finally:
            log.removeHandler(notes)
            log.setLevel(level)

    return guarded


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """A bar on a terminal, and silence in a log. It is told the count done and the count in all."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total and max(total, done))
