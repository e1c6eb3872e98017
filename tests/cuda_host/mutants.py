"""Takes out each barrier, atomic and wait of the CUDA back end in turn. Some check must then fail.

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
from typing import NamedTuple

import numpy as np

from gpu_tracker.backend import pick_backend
from gpu_tracker.doctor import selfcheck
from tests.cuda_host import KERNELS, cuda_backend, kernel_files, launcher, strict_cupy

ROUNDS, PATIENCE = 12, 90  # of random schedules; seconds, after which a case is taken to hang
_FAULTS = {
    r"__sync(threads|warp)\(\)": "(void)0",
    r"\batomic(?=[A-Z]\w+\()": "plain",
    r"if \(before == high\) return": "return",
    r"(?<!def )\b(wait_for|\w+(\(\))?\.wait_event)\(": "id(",
    r"(?<=filling)\.result\(\)": "",
}


class Mutant(NamedTuple):
    name: str
    file: str
    text: str


def mutants():
    for file in kernel_files("*.cu", "*.cuh", "*.py"):
        text = (KERNELS / file).read_text("utf-8")
        for pattern, fault in _FAULTS.items():
            for site in re.finditer(pattern, text):
                before = text[: site.start()].split("\n")
                name = f"{file}:{len(before)}:{len(before[-1]) + 1}"
                yield Mutant(name, file, text[: site.start()] + fault + text[site.end() :])


@cache
def _expected(case):
    return selfcheck.results(case, pick_backend("cpu"))


def check_a_change_of_stream(cuda):
    """The CPU back end has no streams, so no case of the self-check can change them."""
    mean = cuda.SlidingMean(3, (4, 5), np.uint8)
    for level in 10, 20, 60:
        with strict_cupy.Stream(False):
            result = mean.push(cuda.upload(np.full((4, 5), level, np.uint8)))
    np.testing.assert_array_equal(cuda.download(result), 30)


def _check(case):
    if case == "uploads":
        check_a_change_of_stream(cuda_backend(stand_in=True))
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
    if mutant.file.endswith(".py"):
        module = import_module(f"gpu_tracker.kernels.{mutant.file[:-3]}".replace("/", "."))
        sound = dict(vars(module))
        exec(mutant.text, faulty := dict(sound))
        for name, thing in sound.items():  # others have imported these very objects
            owners = (vars(thing), vars(faulty[name])) if isinstance(thing, type) else None
            pairs = zip(*(each.values() for each in owners), strict=True) if owners else ()
            for old, new in (*pairs, (thing, faulty[name])):
                if hasattr(old, "__code__") and old.__module__ == module.__name__:
                    old.__code__ = new.__code__
        return
    plain = runtime.text_of
    runtime.text_of = lambda name: mutant.text if name == mutant.file else plain(name)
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
    while waiting or running:
        while waiting and len(running) < (os.cpu_count() or 1):
            mutant = waiting.pop()
            running[start(mutant, by_file[mutant.file])] = mutant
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
