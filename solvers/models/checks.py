"""What every model must get right, whichever solver takes it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .antennas import COMPONENTS, SOURCES, waveform_of, waveform_word
from .commands import HashCommand, commands_named
from .domain import Domain
from .materials import Palette, known_name, palette_of
from .voxels import MIXTURES, SURFACES, geometry_files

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


def _checked_shape(command: HashCommand, domain: Domain, palette: Palette, imported: bool) -> HashCommand:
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


def _distinct_names(commands: Sequence[HashCommand], word: int) -> list[str]:
    """Return the names that the commands define by one of their words."""
    names: list[str] = []
    for command in commands:
        if command.words[word] in names:
            raise command.error(f"the name {command.words[word]!r} is taken already")
        names.append(command.words[word])
    return names


def checked_antenna_commands(placing: Sequence[HashCommand], others: Sequence[HashCommand]) -> tuple[HashCommand, ...]:
    """Return the commands that place antennas, with each name as it was defined."""
    found = []
    for command in placing:
        if command.name in SOURCES:
            name = waveform_of(command, others)[0]
            command = command.with_word(waveform_word(command), name).with_word(0, command.words[0].lower())
        elif command.name == "rx":
            command.numbers(0, 3, endless=True)
            for number in range(4, len(command.words)):
                command = command.with_word(number, known_name(command, command.words[number], COMPONENTS, "output"))
        found.append(command)
    return tuple(found)


def checked_commands(commands: Sequence[HashCommand], domain: Domain) -> tuple[HashCommand, ...]:
    """Return the commands with each name as it was defined, or raise an InputError for the first that is wrong."""
    palette = palette_of(commands)
    imported = [geometry_files(command) for command in commands_named(commands, "geometry_objects_read")]
    mixtures = _distinct_names([command for command in commands_named(commands, *MIXTURES) if command.words], -1)
    for command in commands_named(commands, "soil_peplinski"):
        command.expect(7)
        command.numbers(0, 6)
    for command in commands_named(commands, "fractal_box"):
        command.expect(13, 14, 15, 16)
    boxes = _distinct_names(commands_named(commands, "fractal_box"), 12)
    found = []
    for command in commands:
        if command.name in NUMBER_COUNTS:
            command = _checked_shape(command, domain, palette, bool(imported))
        elif command.name == "waveform":
            command = replace(command, words=(*map(str.lower, command.words[:1]), *command.words[1:]))
        elif command.name == "fractal_box":
            command.numbers(6, 5)
            for first in (0, 3):
                domain.check_inside(command, domain.node(command, first, upper=first > 0), "a corner")
            command = command.with_word(11, known_name(command, command.words[11], [*mixtures, *palette]))
        elif word := SURFACES.get(command.name):
            command.expect(word + 1, word + 2)
            command.numbers(0, word, endless=True)
            command = command.with_word(word, known_name(command, command.words[word], boxes, "fractal box"))
        found.append(command)
    return tuple(found)
