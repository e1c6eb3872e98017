"""Every figure is a ratio to a peer timed in the same run, in alternating rounds."""

import os
import statistics
import time
from pathlib import Path

import pytest

from tests.fixtures.real_data import data  # noqa: F401  # a fixture

_LINES = []


@pytest.fixture
def versus(benchmark):
    """Times `ours` against `peer`, each of which handles `frames` frames a call."""

    def compare(work, ours, peer, target, frames=(1, 1), rounds=5):
        results, theirs = (ours(), peer()), []

        def time_peer():
            started = time.perf_counter()
            peer()
            theirs.append((time.perf_counter() - started) / frames[1])

        benchmark.pedantic(ours, setup=time_peer, rounds=rounds)
        own, other = benchmark.stats["median"] / frames[0], statistics.median(theirs)
        benchmark.extra_info.update(ms=1e3 * own, peer_ms=1e3 * other, speedup=other / own)
        ratio = f"{other / own:.1f}× as fast" if other > own else f"{own / other:.1f}× as long"
        note(f"{work}: {1e3 * own:.2f} ms against {1e3 * other:.2f} ms, {ratio} (target {target})")
        return results

    return compare


def note(line):
    _LINES.append(line)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("against peers, a frame, CPU back end")
    for line in _LINES:
        terminalreporter.line(line)


def resident_mb():
    """Now, and not the peak, which an earlier benchmark may have set. Linux only."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") >> 20
