"""Field types and the base class of the settings."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


def _listed(value: Any) -> Any:
    return (
        tuple(map(str, value)) if isinstance(value, list | tuple) else tuple(str(value).split(","))
    )


Real = Annotated[float, BeforeValidator(_not_a_switch)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Amount = Annotated[Real, Field(ge=0, le=1e12)]
Pair = tuple[Amount, Amount]
Triple = tuple[Amount, Amount, Amount]
Positive = Annotated[Real, Field(gt=0)]
Matrix = tuple[tuple[Real, ...], ...]
Row = tuple[Real, Real, Real]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


Side = Annotated[Whole, Field(ge=1)]
