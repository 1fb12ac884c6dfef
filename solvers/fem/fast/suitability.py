"""What edge elements cannot solve well: antennas that touch an object, and sharp texture."""

from .problem import Problem

_SHORTEST_PATH = 0.01  # of the element size at an antenna; an echo from nearer would need too many wave numbers


def refusal_of(problem: Problem) -> str | None:
    """Return why a section's problem cannot be solved, if so."""
    if problem.has_magnetic_feed:
        return "the fast solver takes no antenna inside a magnetic object, though gprMax does"
    if problem.smooth.is_metal(problem.feeds).any():
        return "an antenna lies in metal, or in a good conductor, which the fast solver takes as metal"
    if problem.shortest_path < _SHORTEST_PATH * problem.sizes_at_feeds[0].min():
        return (
            "a source and its receiver share a point of the section, and there touch an object or irregular ground;"
            " raise them, or set them apart across the axis"
        )
    return None


def warn_of_texture(problem: Problem) -> None:
    pass
