"""The names of what can be put in place on the bench."""

SCAN = ("scene", "background")


def label(name: str, layer: str = "total") -> str:
    """Return the name under which the bench offers a survey's total or its background."""
    if name == "scene":
        return name if layer == "total" else layer
    own = f"standard-{name}" if name == "background" else name
    return own if layer == "total" else f"{own}-background"
