"""One kernel's PTX as the table of steps that `warps.cpp` runs."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from .instructions import addresses_of, cost_of

# These follow the enums and `struct Step` of warps.cpp.
MATH, LOAD, STORE, ATOMIC, BRANCH, RETURN, BARRIER, SHUFFLE, BALLOT = range(9)
_SPACES, _SHUFFLES = ("global", "shared", "local", "param"), ("idx", "bfly", "up")
_VOLATILE, _SIGNED = 1, 2
_FIELDS = (
    "math kind to a b c d guard negated offset target space size mode slots fp64 special latency"
)
_STEP = np.dtype([(name, np.int64) for name in _FIELDS.split()])
_KINDS = {"ld": LOAD, "st": STORE, "atom": ATOMIC, "bra": BRANCH, "ret": RETURN}
_KINDS |= {"bar": BARRIER, "shfl": SHUFFLE, "vote": BALLOT}
_SHUFFLE_LATENCY = 24
# The one function that NVRTC calls instead of inlining it.
_POWER = (
    r"\{ // callseq.*?\[param0\+0\], (\S+);.*?\[param1\+0\], (\S+);.*?accurate_pow"
    r".*?ld\.param\.f64\s+(\S+), .*?// callseq \d+"
)


class _Instruction(NamedTuple):
    """With one result at most."""

    source: str
    guard: str | None
    opcode: str
    operands: list[str]


class Program:
    def __init__(self, ptx, name):
        self.name = name
        entry = re.search(rf"\.entry {name}\((.*?)\).*?\n\{{\n(.*?)\n\}}", ptx, re.DOTALL)
        head, body = entry.groups()
        self._symbols, self.parameters, self.room = {}, [], Counter()
        """Each parameter's place and size, and the bytes of shared and of local memory."""
        self._place_parameters(head)
        self._place_variables(ptx, body)
        self.registers, self._constants = {"%tid.x": 0, "%ctaid.x": 1}, {0: 0}
        files = dict(re.findall(r'\.file\s+(\d+) "([^"]*\.cuh?)"', ptx))
        body = re.sub(_POWER, r"pow.f64 \3, \1, \2;", body, flags=re.DOTALL)
        self._decode(_instructions(body, files))

    def _place_parameters(self, head):
        end, declared = 0, r"\.param (?:\.align (\d+) )?\.\w(\d+) (\w+)(?:\[(\d+)\])?"
        for align, bits, symbol, count in re.findall(declared, head):
            step = int(align or int(bits) // 8)
            self._symbols[symbol], size = -(-end // step) * step, int(count or step)
            self.parameters.append((self._symbols[symbol], size))
            end = self._symbols[symbol] + size

    def _place_variables(self, ptx, body):
        declared = r"\.(shared|local) \.align \d+ \.\w(\d+)\s+(\w+)(?:\[(\d+)\])?"
        for space, bits, symbol, count in re.findall(declared, ptx):
            if symbol in body:
                self._symbols[symbol] = self.room[space]
                self.room[space] += -(-int(count or int(bits) // 8) // 16) * 16

    def _decode(self, items):
        steps, labels, self.sources = [], {}, []
        """For each step, the file and line that it comes from."""
        for item in items:
            if isinstance(item, str):
                labels[item] = len(steps)
            else:
                steps.append(self._step(item))
                self.sources.append(item.source)
        functions = addresses_of(step["math"] for step in steps if step["math"])
        for step in steps:
            step["math"] = functions.get(step["math"], 0)
            step["target"] = labels.get(step["target"], 0)
        self.steps = np.array([tuple(step[name] for name in _STEP.names) for step in steps], _STEP)
        self.constants = np.repeat(np.array(list(self._constants), np.uint64), 32)

    def _step(self, instruction):
        _, guard, opcode, operands = instruction
        name, *rest = opcode.split(".")
        kind = _KINDS.get(name, MATH)
        step = dict.fromkeys(_STEP.names, 0) | dict.fromkeys(("to", "guard", *"abcd"), -1)
        step |= {"kind": kind, "slots": int("param" not in rest)}
        step["latency"] = _SHUFFLE_LATENCY if kind in (SHUFFLE, BALLOT) else 0
        if guard:
            step |= {"guard": self._operand(guard.lstrip("!")), "negated": guard[0] == "!"}
        if kind in (BRANCH, RETURN, BARRIER):
            return step | {"target": operands[0] if kind == BRANCH else 0}
        if kind != STORE:
            step["to"] = self._operand(operands.pop(0))
        if kind in (LOAD, STORE, ATOMIC):
            operands[0], *offsets = operands[0][1:-1].split("+")
            step |= _access(kind, rest) | {"offset": sum(map(int, offsets))}
        elif kind == SHUFFLE:
            step["mode"] = _SHUFFLES.index(rest[1])
        elif kind == MATH:
            step |= cost_of(opcode)._asdict() | {"math": opcode}
        return step | dict(zip("abcd", map(self._operand, operands), strict=False))

    def _operand(self, text):
        """A register's number. Constants are registers with negative numbers."""
        if text[0] == "%":
            return self.registers.setdefault(text, len(self.registers))
        if text in self._symbols:
            value = self._symbols[text]
        else:
            value = int(text[2:], 16) if text[:2] in ("0f", "0d") else int(text.rstrip("U"), 0)
        return ~self._constants.setdefault(value % 2**64, len(self._constants))


def _access(kind, qualifiers):
    signed = _SIGNED if kind == LOAD and qualifiers[-1] == "s32" else 0
    return {
        "space": next(at for at, space in enumerate(_SPACES) if space in qualifiers),
        "size": int(qualifiers[-1][1:]) // 8,
        "mode": _VOLATILE if "volatile" in qualifiers else signed,
        "math": ".".join(qualifiers[-2:]) if kind == ATOMIC else 0,
    }


def _instructions(body, files):
    """And the labels between them, as text."""
    source = ""
    for text in re.sub(r"//.*|\.reg [^;]*;|bar\.warp\.sync.*", "", body).split("\n"):
        if found := re.match(r"\s*\.loc\s+(\d+) (\d+)", text):
            if found[1] in files and found[2] != "0":
                source = f"{files[found[1]]}:{found[2]}"
        elif found := re.match(r"(\$\w+):", text):
            yield found[1]
        elif found := re.match(r"[\s{]*(?:@(\S+)\s+)?([a-z][\w.]*)\s*(.*);", text):
            guard, opcode, rest = found.groups()
            yield from (_Instruction(source, guard, *each) for each in _scalar(opcode, rest))


def _scalar(opcode, rest):
    """Packing, unpacking and vector accesses, as instructions on single registers."""
    operands = re.findall(r"[^\s,{}]+", re.sub(r"\|%p\d+", "", rest))
    if "{" not in rest:
        return [(opcode, operands)]
    if opcode == "mov.b64" and rest[0] == "{":
        low, high, whole = operands
        return [("low.b64", [low, whole]), ("high.b64", [high, whole])]
    if opcode == "mov.b64":
        return [("pack.b64", operands)]
    loads = opcode.startswith("ld")
    address, size = operands.pop(-1 if loads else 0), int(re.search(r"\d+$", opcode)[0]) // 8
    pairs = ([each, f"{address[:-1]}+{at * size}]"] for at, each in enumerate(operands))
    return [(opcode, pair if loads else pair[::-1]) for pair in pairs]
