import threading
from contextlib import nullcontext

from gpu_tracker.io.recordings.frames import read_ahead


def test_a_reader_can_be_dropped_while_a_thread_starts():
    """Up to Python 3.12 a new thread holds this lock, and may collect garbage meanwhile."""
    frames = read_ahead(iter(range(100)))
    assert next(frames) == 0
    closed = threading.Event()

    def collect():
        with getattr(threading, "_shutdown_locks_lock", nullcontext()):
            frames.close()
        closed.set()

    threading.Thread(target=collect, daemon=True).start()
    assert closed.wait(30)
