"""The words of the commands that draw shapes."""

import numpy as np

from .commands import HashCommand
from .domain import Domain
from .materials import Palette, known_name

# By shape: how many numbers come before its material.
NUMBER_COUNTS = {
    "box": 6,
    "plate": 6,
    "edge": 6,
    "cylinder": 7,
    "sphere": 4,
    "triangle": 10,
    "ellipsoid": 6,
    "cone": 8,
    "cylindrical_sector": 8,
}


def material_words(command: HashCommand) -> range:
    """Return the numbers of the words that name a shape's materials. A y or n, and then a tag, may follow them."""
    first = NUMBER_COUNTS[command.name]
    flags = [n for n in range(first + 1, len(command.words)) if command.words[n].lower() in ("y", "n")]
    words = range(first, flags[0] if flags else len(command.words))
    if len(words) not in (1, 2 if command.name == "plate" else 3):
        if len(words) == 2:
            raise command.error(f"after its material it takes y or n, for smoothing, not {command.words[first + 1]!r}")
        raise command.error(f"it takes {first} values and then a material, but has {len(command.words)} words")
    return words


def checked_shape(command: HashCommand, domain: Domain, palette: Palette, imported: bool) -> HashCommand:
    skipped = int(command.name == "cylindrical_sector")
    words = material_words(command)
    if command.name not in ("box", "plate", "edge"):
        command.values(skipped, NUMBER_COUNTS[command.name] - skipped, endless=True)
    else:
        lower = domain.check_inside(command, domain.node(command, 0), "a corner")
        upper = domain.check_inside(command, domain.node(command, 3, upper=True), "a corner")
        thinnest = min((upper - lower).tolist())
        if command.name == "box" and thinnest < 1:
            raise command.error("its second corner must lie beyond its first, by a cell")
        if thinnest < 0:
            raise command.error("its second corner must lie beyond its first")
    if command.name in ("cylinder", "sphere") and not 0 < float(command.words[words[0] - 1]) < np.inf:
        raise command.error("its radius must be above 0")
    for number in words:
        if not (imported and "{" in command.words[number]):  # the name of a geometry file's material
            command = command.with_word(number, known_name(command, command.words[number], palette))
    return command
