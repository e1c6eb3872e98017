"""Commands as UDP datagrams, to one address. `docs/live.md` has the format."""

import socket
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError

VERSION = 1
_ROOM = 1300  # bytes of commands, which with the rest stay under 1,400
_DATAGRAM = '{"version":%d,"sequence":%d,"frame":%d,"commands":[%s]}'
_COMMAND = '{"particle":%d,"first_nozzle":%d,"last_nozzle":%d,"open_in_ms":%.3f,"duration_ms":%.3f}'
_FIELDS = "particle", "first_nozzle", "last_nozzle", "open_frame", "duration"


class Valves:
    """It never waits and never raises once it is made: what cannot be sent is counted."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if not (host.strip("[]") and port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
            raise InputError(f"the valves' address must be HOST:PORT, not {address!r}")
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_DGRAM)
            family, kind, _, _, target = min(found)  # IPv4, where a name has both
            self._address: Any = target
            self._socket = socket.socket(family, kind)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot reach the valves at {address}: {error}") from None
        self._socket.setblocking(False)
        self.sequence = self.unsent = 0
        self.fault = ""

    def send(self, commands: np.ndarray, frame: int, captured: float, fps: float) -> list[int]:
        """Those that fire. Gives the rows that have become late since they were decided."""
        late: list[int] = []
        for listed in _packed(_texts(commands, frame, captured, fps, late)):
            datagram = _DATAGRAM % (VERSION, self.sequence, frame, listed)
            self.sequence += 1
            try:
                self._socket.sendto(datagram.encode(), self._address)
            except OSError as error:
                self.unsent, self.fault = self.unsent + 1, str(error)
        return late

    def close(self) -> None:
        self._socket.close()


def _texts(
    commands: np.ndarray, frame: int, captured: float, fps: float, late: list[int]
) -> Iterator[str]:
    rows = np.flatnonzero(commands["fire"])
    columns = (commands[name][rows].tolist() for name in _FIELDS)
    for row, *valves, opens, duration in zip(rows.tolist(), *columns, strict=True):
        wait = captured + (opens - frame) / fps - time.perf_counter()
        if wait < 0:
            late.append(row)
        else:
            yield _COMMAND % (*valves, 1e3 * wait, 1e3 * duration / fps)


def _packed(texts: Iterator[str]) -> Iterator[str]:
    """At least one list, so that the receiver hears of every frame."""
    listed = next(texts, "")
    for text in texts:
        if len(listed) + len(text) < _ROOM:
            listed += "," + text
        else:
            yield listed
            listed = text
    yield listed
