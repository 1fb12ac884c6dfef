"""Users' own files as parts of a scenario. Their contents go into its tables, so that it then needs no other file."""

from collections.abc import Iterator
from pathlib import Path

from gprbed.geometries import Antenna
from gprbed.geometries.base import InputError, check_readable

from ..merging import Document


def tables_with_files(document: Document) -> Iterator[tuple[str, Document]]:
    """Yield the dotted key and the table of each map, mesh, pulse and antenna that names a file."""
    structures = document.get("structures")
    tables = {}
    if isinstance(structures, dict):
        tables = {f"structures.{name}": table for name, table in structures.items()}
    for name in ("mesh", "pulse"):
        tables[name] = document.get(name)
    if isinstance(antenna := document.get("antenna"), dict) and antenna.get("kind") in ("drawn", "fitted"):
        tables["antenna"] = antenna
    for key, table in tables.items():
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            yield key, table


def _cause(error: InputError, path: Path) -> str:
    """Return what follows a file's name in the error's message, which may be the number of a line."""
    cause = str(error).removeprefix(str(path))
    return cause if cause.startswith((": ", ", line ")) else f": {error}"


def with_files_read(document: Document) -> Document:
    """Return the document with the contents of its files in place of their names."""
    if isinstance(antenna := document.get("antenna"), Antenna) and "drawn" in antenna.kinds()[:1]:
        document = document | {"antenna": antenna.model_dump(exclude_none=True)}  # as a program has built it
    for key, table in list(tables_with_files(document)):
        path = Path(table["file"]).expanduser()
        check_readable(path)
        if table.get("kind") == "fitted":  # its class reads the file
            continue
        rest = {name: table[name] for name in table if name != "file"}
        try:
            if not path.is_file():
                raise InputError("there is no such file")
            if key == "pulse":
                from .pulses import pulse_table

                document = document | {"pulse": pulse_table(path, rest)}
            elif key == "antenna" and table["kind"] == "drawn":
                from .gprmax.antenna import antenna_table

                document = document | {"antenna": antenna_table(path, rest)}
            elif key == "mesh":
                from .meshes import with_mesh

                document = with_mesh(path, document)
            else:
                from .maps import map_table

                maps = {key.removeprefix("structures."): map_table(path, rest)}
                document = document | {"structures": document["structures"] | maps}
        except InputError as error:
            raise InputError(f"{key}.file: {path}{_cause(error, path)}") from None
    return document
