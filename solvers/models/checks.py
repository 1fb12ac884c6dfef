"""What every model must get right, whichever solver takes it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .antennas import SOURCES, waveform_of, waveform_word
from .commands import HashCommand, named
from .domain import Domain
from .materials import BUILT_IN, Palette, defined_by, known_name
from .voxels import MIXTURES, SURFACES, geometry_files

# By shape: how many numbers come before its material.
NUMBERS = {"box": 6, "plate": 6, "edge": 6, "cylinder": 7, "sphere": 4, "triangle": 10, "ellipsoid": 6, "cone": 8}
NUMBERS |= {"cylindrical_sector": 8}


def material_words(command: HashCommand) -> range:
    """Return the numbers of the words that name a shape's materials. A y or n, and then a tag, may follow them."""
    first = NUMBERS[command.name]
    flags = [n for n, word in enumerate(command.words) if n > first and word.lower() in ("y", "n")]
    if not 1 <= len(words := range(first, flags[0] if flags else len(command.words))) <= 3:
        raise command.fault(f"it takes {first} values and then a material, but has {len(command.words)} words")
    return words


def _shape(command: HashCommand, domain: Domain, palette: Palette, imported: bool) -> HashCommand:
    skipped = int(command.name == "cylindrical_sector")
    words = material_words(command)
    command.numbers(skipped, NUMBERS[command.name] - skipped, endless=True)
    if command.name in ("box", "plate", "edge"):
        lower, upper = (domain.inside(command, domain.node(command, n, upper=n > 0), "a corner") for n in (0, 3))
        if np.any(upper < lower + (command.name == "box")):
            raise command.fault("its second corner must lie beyond its first" + ", by a cell" * (command.name == "box"))
    if command.name in ("cylinder", "sphere") and not 0 < float(command.words[words[0] - 1]) < np.inf:
        raise command.fault("its radius must be above 0")
    for number in words:
        if not (imported and "{" in command.words[number]):  # the name of a geometry file's material
            command = command.with_word(number, known_name(command, command.words[number], palette))
    return command


def checked_commands(commands: Sequence[HashCommand], domain: Domain) -> tuple[HashCommand, ...]:
    """Return the commands with each name as it was defined, or raise an InputError for the first that is wrong."""
    palette, found = BUILT_IN | defined_by(commands, list(BUILT_IN)), []
    imported = [geometry_files(command) for command in named(commands, "geometry_objects_read")]
    mixtures = [command.words[-1] for command in named(commands, *MIXTURES) if command.words]
    for command in named(commands, "soil_peplinski"):
        command.expect(7)
        command.numbers(0, 6)
    for command in named(commands, "fractal_box"):
        command.expect(13, 14, 15, 16)
    boxes = [command.words[12] for command in named(commands, "fractal_box")]
    for command in commands:
        if command.name in NUMBERS:
            command = _shape(command, domain, palette, bool(imported))
        elif command.name in SOURCES:
            name = waveform_of(command, commands)[0]
            command = command.with_word(waveform_word(command), name).with_word(0, command.words[0].lower())
        elif command.name == "waveform":
            command = replace(command, words=(*map(str.lower, command.words[:1]), *command.words[1:]))
        elif command.name == "fractal_box":
            command.numbers(6, 5)
            for first in (0, 3):
                domain.inside(command, domain.node(command, first, upper=first > 0), "a corner")
            command = command.with_word(11, known_name(command, command.words[11], [*mixtures, *palette]))
        elif word := SURFACES.get(command.name):
            command.expect(word + 1, word + 2)
            command.numbers(0, word, endless=True)
            command = command.with_word(word, known_name(command, command.words[word], boxes, "fractal box"))
        found.append(command)
    return tuple(found)
