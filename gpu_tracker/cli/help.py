"""Help without Python's types in it."""

import re
from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup


class _PlainTypes:
    """Newer Typers put `<bool>` after each flag, and `<list[Path]>` after what may be repeated."""

    def get_params(self, context: Any) -> Any:
        parameters = super().get_params(context)  # type: ignore[misc]
        for each in parameters:
            if hasattr(each, "display_type"):
                each.display_type = partial(_plain_type, each)
        return parameters


class Command(_PlainTypes, TyperCommand):
    pass


class Group(_PlainTypes, TyperGroup):
    pass


def _plain_type(parameter: Any, *arguments: Any, **named: Any) -> str:
    if getattr(parameter, "is_flag", False):
        return ""
    shown = type(parameter).display_type(parameter, *arguments, **named)
    return re.sub(r"list\[(.*)\]", r"\1", shown).lower()
