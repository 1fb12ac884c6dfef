"""The commands of a gprMax input file, each with the place where it stands."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path, PureWindowsPath

import numpy as np

from gprbed.geometries.base import InputError, Reals, check_readable, read_text, spelling_advice, warn

from ...limits import check_limit

# The commands of gprMax 4, and #messages of version 3.
_ONCE = """
    domain domain_mode dx_dy_dz time_window title omp_threads num_threads messages time_step_stability_factor
    pml_cells src_steps rx_steps output_dir magnetic_averaging dispersive_averaging study array_codebook
"""
_REPEATED = """
    add_dispersion_debye add_dispersion_drude add_dispersion_lorentz add_grass add_surface_roughness
    add_surface_water box cone cylinder cylindrical_sector edge eigenmode_band eigenmode_excitation
    eigenmode_field_output eigenmode_port ellipsoid excitation_file fractal_box geometry_objects_read
    geometry_objects_write geometry_view hertzian_dipole include_file ksir_antenna_ports ksir_far_field
    ksir_far_field_array ksir_frequency ksir_frequency_rx ksir_frequency_rx_array ksir_frequency_rx_spherical
    ksir_time_rx ksir_time_rx_array ksir_time_rx_spherical magnetic_dipole magnetic_edge magnetic_frill_source
    material material_crim material_density material_from_database material_list material_range network_excitation
    network_port network_terminal ntff_antenna_ports ntff_far_field ntff_far_field_array ntff_frequency
    ntff_layered_background ntff_layered_frequency ntff_layered_time ntff_layered_time_far_field
    ntff_layered_time_far_field_array ntff_surface ntff_time_far_field ntff_time_far_field_array plane_wave_angles
    plane_wave_axial plane_wave_vector plate pml_cfs pml_formulation pml_slab radiometry rational_network rx
    rx_array sar snapshot soil_peplinski sphere surface_impedance symmetry_boundary thin_wire transmission_line
    triangle virtual_waveguide voltage_source waveform
"""
SINGLE_COMMANDS, KNOWN = _ONCE.split(), (_ONCE + _REPEATED).split()
# From a file, its #python: blocks by first line and the number of runs, to the lines that each prints in each run.
BlockRunner = Callable[[Path, dict[int, str], int], list[dict[int, list[str]]]]


class NeedsGprmaxError(InputError):
    """A valid model that only gprMax itself can run."""


@lru_cache(maxsize=100_000)
def _parse_number(word: str) -> float | None:
    return float(word) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?|inf", word, re.I | re.A) else None


@dataclass(frozen=True)
class HashCommand:
    name: str
    words: tuple[str, ...]
    path: Path
    line: int

    def __str__(self) -> str:
        return f"#{self.name}: {' '.join(self.words)}"

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: #{self.name}: {cause}")

    def needs_gprmax(self, cause: str = "") -> NeedsGprmaxError:
        message = f"{self.place}: the fast solver cannot take #{self.name}"
        return NeedsGprmaxError(f"{message} {cause}" if cause else message)

    def expect(self, *counts: int) -> None:
        if len(self.words) not in counts:
            raise self.error(f"it takes {' or '.join(map(str, counts))} values, not {len(self.words)}")

    def values(self, first: int = 0, count: int | None = None, endless: bool = False) -> list[float]:
        """Return `count` words as numbers, or all from the `first` on. If `endless`, one may be inf."""
        words = self.words[first : None if count is None else first + count]
        if len(words) < (count or 0):
            raise self.error(f"it takes at least {first + (count or 0)} values, not {len(self.words)}")
        values = []
        for word in words:
            value = _parse_number(word)
            if value is None or (not endless and word.lower() == "inf"):
                raise self.error(f"{word!r} is not a number")
            if not endless and math.isinf(value):
                raise self.error(f"{word} is too large")
            values.append(value)
        return values

    def numbers(self, first: int = 0, count: int | None = None, endless: bool = False) -> Reals:
        return np.array(self.values(first, count, endless))

    def with_word(self, number: int, word: str) -> "HashCommand":
        if self.words[number : number + 1] == (word,):
            return self
        return replace(self, words=(*self.words[:number], word, *self.words[number + 1 :]))

    def find(self, word: str, beside: Path | None = None) -> Path | None:
        """Return the file that a word names: from the model's folder or this one, in any letter case or slashes."""
        typed = PureWindowsPath(word)
        folder = beside or self.path.parent
        has_folder = typed.name != word and typed.parent != PureWindowsPath(".")
        for path in (folder / word, Path(word), folder / typed.as_posix(), folder / typed.name):
            try:
                if path.is_file():
                    alike = [path]
                else:
                    alike = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
            except (OSError, ValueError):
                continue
            if alike and alike[0].is_file():
                check_readable(alike[0])
                if has_folder and path.parent == folder:
                    warn(f"{self.place}: there is no {word}, so {alike[0]} is read in its place")
                return alike[0]
        return None

    def file(self, word: str, beside: Path | None = None) -> Path:
        if (path := self.find(word, beside)) is None:
            raise self.error(f"there is no file {word}, neither beside the model nor here")
        return path


def commands_named(commands: Sequence[HashCommand], *names: str) -> list[HashCommand]:
    return [command for command in commands if command.name in names]


def _parse_command(text: str, path: Path, line: int) -> HashCommand:
    name, colon, rest = text[1:].partition(":")
    name = name.rstrip().lower()
    if not colon or not re.fullmatch(r"\w+", name):
        raise InputError(f"{path}, line {line}: {text[:40]!r} is no command; write #name: values, or ## for a comment")
    if name not in KNOWN:
        advice = spelling_advice(name, KNOWN)
        hint = f"; {advice}" if advice.startswith("did") else ""
        raise InputError(f"{path}, line {line}: gprMax has no command #{name}{hint}")
    return HashCommand(name, tuple(rest.split()), path, line)


@dataclass(frozen=True)
class _Block:
    code: str
    line: int


def _read_entries(path: Path) -> Iterator[HashCommand | _Block]:
    if path.is_file():
        check_limit("bytes in a scenario file", path.stat().st_size, str(path))
    lines = enumerate(read_text(path).split("\n"), start=1)
    for number, text in lines:
        if re.match(r"#python\s*:", text, re.I):
            code = []
            for _, inner in lines:
                if re.match(r"#end_python\s*:", inner, re.I):
                    break
                code.append(inner)
            else:
                raise InputError(f"{path}, line {number}: #python: has no #end_python:")
            yield _Block("\n".join(code), number)
        elif text.startswith("#") and not text.startswith("##") and text.strip() != "#":
            yield _parse_command(text.strip(), path, number)
        elif (start := re.match(r"(\s+#|\s*)(\w+):\s+\S*\d", text)) and start[2].lower() in KNOWN:
            warn(f"{path}, line {number} does not begin with #, so it is a comment, as it is to gprMax")


def _expand_includes(commands: Sequence[HashCommand], within: tuple[Path, ...]) -> Iterator[HashCommand]:
    for command in commands:
        if command.name != "include_file":
            yield command
            continue
        path = command.file(" ".join(command.words))
        if path.resolve() in within:
            raise command.error(f"{path} includes itself")
        entries = list(_read_entries(path))
        blocks = [entry for entry in entries if isinstance(entry, _Block)]
        if blocks:
            raise InputError(f"{path}, line {blocks[0].line}: an included file cannot hold #python:")
        included = [entry for entry in entries if isinstance(entry, HashCommand)]
        yield from _expand_includes(included, (*within, path.resolve()))


def read_runs(path: Path, count: int, run_blocks: BlockRunner | None) -> list[tuple[HashCommand, ...]]:
    """Return the commands of each of `count` runs, with what the file includes and what its Python prints."""
    entries = list(_read_entries(path))
    blocks = {entry.line: entry.code for entry in entries if isinstance(entry, _Block)}
    if blocks and run_blocks is None:
        raise InputError(f"{path}, line {min(blocks)}: #python: runs code; if you trust the file, add --allow-code")

    parsed = cache(_parse_command)  # a line that each run prints anew is one object, and is checked once

    def commands_of(printed: dict[int, list[str]]) -> tuple[HashCommand, ...]:
        commands: list[HashCommand] = []
        for entry in entries:
            if isinstance(entry, HashCommand):
                commands.append(entry)
            else:
                commands += [parsed(text, path, entry.line) for text in printed[entry.line]]
        return tuple(_expand_includes(commands, (path.resolve(),)))

    if not blocks or run_blocks is None:
        return [commands_of({})] * count
    return [commands_of(printed) for printed in run_blocks(path, blocks, count)]
