"""A model as gprMax 4 can run it in a folder of its own. What version 3 wrote otherwise is brought to that form."""

import shutil
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from gprbed.scenarios.imports.gprmax.commands import HashCommand

from .model import WRITING_COMMANDS, ModelRun
from .voxels import geometry_files

_DROPPED = ("messages", "num_threads", "omp_threads", "output_dir")
_READING_COMMANDS = ("excitation_file", "material_from_database", "study", "array_codebook")


def input_files(command: HashCommand) -> list[Path]:
    if command.name == "geometry_objects_read":
        return list(geometry_files(command))
    found = (command.find(word + ending) for word in command.words for ending in ("", ".json"))
    return [path for path in found if path] if command.name in _READING_COMMANDS else []


def _localise_geometry(command: HashCommand, own: Path) -> HashCommand:
    """Put a geometry file and its materials into the folder `own`, in which gprMax seeks the materials."""
    arrays, listing = geometry_files(command)
    if listing.suffix.lower() == ".json":
        database = listing.stem
        shutil.copyfile(listing, own / f"{database}.json")
        shutil.copyfile(arrays, own / "cells.h5")
    else:
        from gprMax.toolboxes.MaterialDatabase.convert_geometry import convert_geometry

        database = own.name
        try:
            convert_geometry(
                arrays, listing, output_geometry=own / "cells.h5", output_database=own / f"{database}.json"
            )
        except (ValueError, OSError) as error:
            raise command.error(f"gprMax cannot convert its files: {error}") from None
    return command.with_word(3, f"{own.name}/cells.h5").with_word(4, database)


def _localise_command(command: HashCommand, number: int, folder: Path) -> HashCommand:
    """Return the command as it reads and writes in this folder alone, and copy its files there.

    Files of one name may come from several folders, so a copy's name holds the command's `number` where gprMax allows.
    """
    if command.name == "geometry_objects_read":
        own = folder / f"gprbed_geometry_{number}"
        own.mkdir()
        return _localise_geometry(command, own)
    if command.name == "excitation_file":
        copy = shutil.copyfile(command.file(command.words[0]), folder / f"gprbed_waveforms_{number}.txt")
        return command.with_word(0, copy.name)
    for path in input_files(command):
        shutil.copyfile(path, folder / path.name)
    if command.name in (*WRITING_COMMANDS, *_READING_COMMANDS):
        return replace(command, words=tuple(PureWindowsPath(word).name for word in command.words))
    return command


def write_model(run: ModelRun, path: Path, threads: int) -> None:
    """Write a run's input file, and beside it all that it reads."""
    lines = []
    for number, command in enumerate(run.commands):
        if command.name == "pml_cells":  # version 4 refuses any along a 2-D model's flat axis
            command = replace(command, words=tuple(map(str, run.domain.absorber.ravel())))
        if command.name not in _DROPPED:
            lines.append(str(_localise_command(command, number, path.parent)))
    lines.append(f"#omp_threads: {threads}\n")
    path.write_text("\n".join(lines), encoding="ascii", errors="backslashreplace")
