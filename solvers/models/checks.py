"""What every model must get right, whichever solver takes it."""

from collections.abc import Sequence
from dataclasses import replace

from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain
from gprbed.scenarios.imports.gprmax.materials import known_name, palette_of
from gprbed.scenarios.imports.gprmax.shapes import NUMBER_COUNTS, checked_shape

from .antennas import COMPONENTS, SOURCES, waveform_of, waveform_word
from .voxels import MIXTURES, SURFACES, geometry_files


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
            command = checked_shape(command, domain, palette, bool(imported))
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
