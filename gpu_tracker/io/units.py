"""Units of time and length, as headers spell them."""

_PREFIXES = {
    "": 1.0, "c": 1e-2, "centi": 1e-2, "m": 1e-3, "milli": 1e-3, "mili": 1e-3,
    "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "\\u00b5": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9,
}  # fmt: skip


def _multiples(value: float, *names: str) -> dict[str, float]:
    return {prefix + name: value * _PREFIXES[prefix] for prefix in _PREFIXES for name in names}


_SECONDS = _multiples(1, "s", "sec", "second")
_SECONDS |= {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_MICROMETRES = _multiples(1e6, "m", "meter", "metre") | {"micron": 1, "å": 1e-4, "angstrom": 1e-4}


def seconds_in(unit: object) -> float:
    """0 for what is no unit of time."""
    return _size_of(unit, _SECONDS)


def micrometres_in(unit: object) -> float:
    """0 for what is no unit of length. So are inches, which headers use for printing."""
    return _size_of(unit, _MICROMETRES)


def _size_of(unit: object, sizes: dict[str, float]) -> float:
    name = str(unit).strip().lower()
    return sizes.get(name, sizes.get(name.removesuffix("s"), 0))
