"""Plants one fault at a time in the CUDA back end. Some check must then fail.

Each barrier, atomic and wait is taken out in turn, and then come the faults of `_OTHER_KINDS`.

python -m tests.cuda_host.mutants [PART OF A NAME ...]
"""

import os
import re
import signal
import sys
from collections import defaultdict
from contextlib import suppress
from functools import cache
from importlib import import_module
from inspect import unwrap
from typing import NamedTuple

from gpu_tracker.backend import pick_backend
from gpu_tracker.doctor import selfcheck
from tests.cuda_host import KERNELS, cuda_backend, kernel_files, launcher, strict_cupy
from tests.cuda_host.checks import CHECKS

ROUNDS, PATIENCE = 12, 90  # of random schedules; seconds, after which a case is taken to hang
_FAULTS = {
    r"__sync(threads|warp)\(\)": "(void)0",
    r"\batomic(?=[A-Z]\w+\()": "plain",
    r"if \(before == high\) return": "return",
    r"(?<!def )\b(wait_for|\w+(\(\))?\.wait_event)\(": "id(",
    r"(?<=filling)\.result\(\)": "",
}
# A file, its text and the fault, and the one of `checks.py` that is to catch it.
_OTHER_KINDS = [
    (
        "device/scan.py",
        "starts_of(totals))",
        "starts_of(totals[:255]))",
        "a_scan_at_the_kilns_size",
    ),
    (
        "blobs/search.py",
        "np.int32(sign), np.int32(young)",
        "sign, np.int32(young)",
        "a_replay_against_none",
    ),
    (
        "blobs/search.py",
        "sign, young, self._record",
        "sign, int(young), self._record",
        "a_replay_against_none",
    ),
    ("background/median.cu", "(i64)slot * size", "slot * size", "rings_past_32_bits"),
    ("background/median_band.cu", "(i64)slot * size", "slot * size", "rings_past_32_bits"),
    ("device/resident.py", "while True:", "for _ in range(2):", "capacities_of_one"),
    (
        "device/memory.py",
        "_own.staging[",
        "vars(pinned).setdefault(0, _own.staging)[",
        "two_threads_that_download",
    ),
    ("device/memory.py", "alloc_pinned_memory", "alloc_pinned", "names_that_cupy_has"),
    ("device/memory.py", "if _own.is_busy:", "if False:", "a_stream_of_its_own"),
    ("device/memory.py", "non_blocking=True", "non_blocking=False", "a_stream_of_its_own"),
    ("device/frames.py", "non_blocking=True", "non_blocking=False", "copies_beside_the_kernels"),
]


class Mutant(NamedTuple):
    name: str
    file: str
    text: str
    check: str | None = None


def mutants():
    for file in kernel_files("*.cu", "*.cuh", "*.py"):
        text = (KERNELS / file).read_text("utf-8")
        for pattern, fault in _FAULTS.items():
            for site in re.finditer(pattern, text):
                before = text[: site.start()].split("\n")
                name = f"{file}:{len(before)}:{len(before[-1]) + 1}"
                yield Mutant(name, file, text[: site.start()] + fault + text[site.end() :])
    for file, sound, fault, check in _OTHER_KINDS:
        text = (KERNELS / file).read_text("utf-8")
        assert sound in text, (file, sound)
        yield Mutant(f"{file}:{fault}", file, text.replace(sound, fault), check)


@cache
def _expected(case):
    return selfcheck.results(case, pick_backend("cpu"))


def _check(case):
    if check := CHECKS.get("a_change_of_stream" if case == "uploads" else case):
        check(cuda_backend(stand_in=True))
    if case in CHECKS:
        return
    selfcheck.hold_equal(
        case, selfcheck.results(case, cuda_backend(stand_in=True)), _expected(case)
    )
    strict_cupy.settle()


def cases_by_file(cases):
    """Which cases run each file, directly or as a header. They must pass as they are."""
    cuda_backend(stand_in=True)
    runtime, found = launcher(), defaultdict(list)
    plain = runtime._module
    for case in cases:
        used = set()
        runtime._module = lambda file, pixel, used=used: used.add(file) or plain(file, pixel)
        try:
            _check(case)
        finally:
            runtime._module = plain
        joined = "".join(map(runtime.source_of, used))
        for file in set(re.findall(r'#line 1 "(.+)"', joined)):
            found[file].append(case)
    return defaultdict(lambda: [each for each in ("uploads", "blobs") if each in cases], found)


def _plant(mutant):
    runtime = launcher()
    plain = runtime.text_of
    runtime.text_of = lambda name: mutant.text if name == mutant.file else plain(name)
    if mutant.file.endswith(".py"):
        module = import_module(f"gpu_tracker.kernels.{mutant.file[:-3]}".replace("/", "."))
        sound = dict(vars(module))
        exec(mutant.text, faulty := dict(sound))
        for name, thing in sound.items():  # others have imported these very objects
            owners = (vars(thing), vars(faulty[name])) if isinstance(thing, type) else None
            pairs = zip(*(each.values() for each in owners), strict=True) if owners else ()
            for old, new in (*pairs, (thing, faulty[name])):
                if hasattr(old, "__code__") and old.__module__ == module.__name__:
                    unwrap(old).__code__ = unwrap(new).__code__
        return
    runtime.source_of.cache_clear()
    runtime._module.cache_clear()


def start(mutant, cases):
    """In a process of its own, which ends with 0 if it survives. A crash is a catch too."""
    if child := os.fork():
        return child
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        _plant(mutant)
        for case in cases * ROUNDS:
            signal.alarm(PATIENCE)
            _check(case)
        os._exit(0)
    except BaseException as error:
        os._exit(0 if "error:" in str(error) else 1)  # one that does not compile shows nothing


def survivors(chosen, cases=tuple(selfcheck.CASES)):
    by_file, running, waiting = cases_by_file(cases), {}, list(chosen)
    for check in {each.check for each in waiting} - {None}:
        _check(check)
    while waiting or running:
        while waiting and len(running) < (os.cpu_count() or 1):
            mutant = waiting.pop()
            running[start(mutant, [mutant.check] if mutant.check else by_file[mutant.file])] = (
                mutant
            )
        child, status = os.wait()
        with suppress(KeyError):
            mutant = running.pop(child)
            if status == 0:
                yield mutant.name


if __name__ == "__main__":
    parts = sys.argv[1:] or [""]
    chosen, left = [each for each in mutants() if any(part in each.name for part in parts)], 0
    for name in survivors(chosen):
        print(name, "survives", flush=True)
        left += 1
    print(f"{len(chosen) - left} of {len(chosen)} mutants were caught.")
    sys.exit(left > 0 or not chosen)
