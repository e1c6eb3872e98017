"""Each kernel's registers, spills and slow instructions, from the machine code that nvcc makes.

python -m tests.ptx_model.resources [ARCHITECTURE ...] needs nvcc and nvdisasm, and no GPU. Figures
are the most over the architectures, for 8-bit pixels. FP64 and spin count places in the code.
A spin is an atomic in shared memory that the card has to do as a compare-and-swap loop.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from tests.cuda_host import kernel_files, launcher

_OPTIONS = "-cubin", "-ftz=true", "-DPIXEL=u8", "-w", "-Xptxas=-v"
_REPORTED = {
    "registers": r"Used (\d+) registers",
    "spilled": r"(\d+) bytes spill stores",
    "stack": r"(\d+) bytes stack frame",
    "shared": r"(\d+) bytes smem",
}
_COUNTED = {
    "instructions": r"/\*[0-9a-f]{4,}\*/",
    "FP64": r"\b(?:DADD|DMUL|DFMA|DSETP|DMNMX|(?:F2F|I2F|F2I|FRND)\S*\.F64)",
    "spin": r"ATOMS\.CAST?\.SPIN",
}


def resources_of(file, architectures=(75, 86, 89, 90)):
    most = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        source, cubin = Path(folder, "joined.cu"), Path(folder, "joined.cubin")
        source.write_text(launcher().source_of(file), "utf-8")
        for each in architectures:
            options = *_OPTIONS, *launcher().OPTIONS, f"-arch=sm_{each}"
            log = _output("nvcc", *options, source, "-o", cubin)
            for kernel, figures in (*_reported(log), *_counted(_output("nvdisasm", "-c", cubin))):
                most[kernel] |= Counter(figures)
    return most


def _output(*command):
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)


def _reported(log):
    for part in log.split("Compiling entry function '")[1:]:
        found = {name: re.search(pattern, part) for name, pattern in _REPORTED.items()}
        yield part.partition("'")[0], {name: int(each[1]) for name, each in found.items() if each}


def _counted(listing):
    for part in re.split(r"\.section\s+\.text\.", listing)[1:]:
        counts = {name: len(re.findall(pattern, part)) for name, pattern in _COUNTED.items()}
        yield part.partition(",")[0], counts


if __name__ == "__main__":
    columns, asked = [*_REPORTED, *_COUNTED], [sys.argv[1:]] if sys.argv[1:] else []
    print(f"{'kernel':48}", *(f"{name:>12}" for name in columns))
    for file in kernel_files():
        for kernel, figures in resources_of(file, *asked).items():
            print(f"{f'{file}:{kernel}':48}", *(f"{figures[name]:12}" for name in columns))
