"""What the settings and the readers both need to know of `input.axes`."""


def are_volumes(axes: str | None) -> bool:
    """Whether Z is among the axes that are listed, and no slice is chosen."""
    words = (axes or "").upper().replace(" ", "").split(",")
    is_listed = any("Z" in word and "=" not in word for word in words)
    return is_listed and not any(word.startswith("Z=") for word in words)
