"""The child process of `blocks.py`. It runs as a script and imports nothing of gprbed.

gprMax 4 has dropped the module gprMax.input_cmd_funcs, whose functions print commands. Models of version 3 import it,
so functions of the same names and parameters stand in for it. The antennas of version 4's toolbox stand in for those of
version 3's user_libs.
"""

import inspect
import io
import json
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

_CORNERS, _ENDS, _SOURCE = "xs ys zs xf yf zf", "x1 y1 z1 x2 y2 z2", "polarisation f1 f2 f3"
# By command, its parameters in order; those that end in = may be left out.
_FUNCTIONS = {
    "domain": "x y z",
    "dx_dy_dz": "x y z",
    "time_window": "num",
    "material": "permittivity conductivity permeability magconductivity name",
    "geometry_view": f"{_CORNERS} dx dy dz filename type=n",
    "snapshot": f"{_CORNERS} dx dy dz time filename",
    "geometry_objects_write": f"{_CORNERS} filename",
    "pml_cells": "x0 y0= z0= xmax= ymax= zmax=",
    "edge": f"{_CORNERS} material",
    "plate": f"{_CORNERS} material",
    "triangle": f"{_ENDS} x3 y3 z3 thickness material averaging=",
    "box": f"{_CORNERS} material averaging=",
    "sphere": "x y z radius material averaging=",
    "cylinder": f"{_ENDS} radius material averaging=",
    "cylindrical_sector": "axis ctr1 ctr2 t1 t2 radius startingangle sweptangle material averaging=",
    "excitation_file": "file1",
    "waveform": "shape amplitude frequency identifier",
    "hertzian_dipole": f"{_SOURCE} identifier t0= t_remove=",
    "magnetic_dipole": f"{_SOURCE} identifier t0= t_remove=",
    "voltage_source": f"{_SOURCE} resistance identifier= t0= t_remove=",
    "transmission_line": f"{_SOURCE} resistance identifier= t0= t_remove=",
    "rx": "x y z identifier= to_save=",
    "src_steps": "dx=0 dy=0 dz=0",
    "rx_steps": "dx=0 dy=0 dz=0",
    "geometry_objects_read": "x y z file1 file2",
}
_POINTS = {"geometry_view": 3, "snapshot": 3, "triangle": 3, "edge": 2, "plate": 2, "box": 2, "cylinder": 2}
_ANTENNAS = {"GSSI": ("antenna_like_GSSI_1500", "antenna_like_GSSI_400"), "MALA": ("antenna_like_MALA_1200",)}


class Coordinate(NamedTuple):
    x: float
    y: float
    z: float

    def __str__(self) -> str:
        return f"{self.x:g} {self.y:g} {self.z:g}"


def command(name: str, *values: Any) -> str:
    words = (" ".join(map(str, value)) if isinstance(value, list | tuple) else value for value in values)
    text = f"#{name}: " + " ".join(str(word) for word in words if word not in (None, ""))
    print(text)
    return text


def _return_value(name: str, values: list[Any]) -> Any:
    """Return what version 3's function does: a name or a time, one point, or several."""
    if name in ("time_window", "material", "waveform", "excitation_file"):
        return values[-1]
    if name in ("cylindrical_sector", "pml_cells"):
        return None
    first = 1 if str(values[0]).isalpha() else 0  # after a polarisation
    starts = range(first, first + 3 * _POINTS.get(name, 1), 3)
    points = [Coordinate(*map(float, values[start : start + 3])) for start in starts]
    return tuple(points) if len(points) > 1 else points[0]


def _make_function(name: str, parameters: str) -> Callable[..., Any]:
    """Return version 3's function for a command."""
    declared = []
    for parameter in parameters.split():
        key, equals, default = parameter.partition("=")
        value = default if equals else inspect.Parameter.empty
        declared.append(inspect.Parameter(key, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=value))
    signature = inspect.Signature(declared)

    def function(*arguments: Any, rotate90origin: Any = (), dxdy: Any = None, **keywords: Any) -> Any:
        if len(rotate90origin):
            raise NotImplementedError(f"{name} cannot rotate; give the rotated coordinates")
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        values = list(bound.arguments.values())
        command(name, *values)
        return _return_value(name, values)

    return function


def _install_version_3_module() -> None:
    module = sys.modules["gprMax.input_cmd_funcs"] = ModuleType("gprMax.input_cmd_funcs")
    vars(module).update({name: _make_function(name, parameters) for name, parameters in _FUNCTIONS.items()})
    vars(module).update(command=command, Coordinate=Coordinate)


def _printing_antenna(maker: str, name: str) -> Callable[..., None]:
    """Return version 3's function for an antenna, which prints its commands."""

    def function(x: float, y: float, z: float, resolution: Any = None, rotate90: bool = False, **values: Any) -> None:
        if rotate90:
            raise NotImplementedError(f"{name} cannot rotate; turn the scene instead")
        if resolution is not None:
            values["resolution"] = resolution
        for part in getattr(import_module(f"gprMax.toolboxes.GPRAntennaModels.{maker}"), name)(x, y, z, **values):
            print(part)

    return function


class _UserLibs:
    """Finds and loads user_libs.antennas, unless the model can import a user_libs of its own."""

    names = ("user_libs", "user_libs.antennas", *(f"user_libs.antennas.{maker}" for maker in _ANTENNAS))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in self.names else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python."""

    def exec_module(self, module: ModuleType) -> None:
        for maker, names in _ANTENNAS.items():
            if module.__name__.endswith((".antennas", maker)):  # early releases had all in one module
                vars(module).update({name: _printing_antenna(maker, name) for name in names})


def _execute_runs(path: Path, blocks: dict[str, str], count: int) -> list[dict[str, list[str]]]:
    constants = {"c": 299_792_458.0, "e0": 8.8541878188e-12, "m0": 1.25663706127e-6, "z0": 376.730313412}
    # The empty lines give an error its line's number in the model.
    codes = {line: compile("\n" * int(line) + code, str(path), "exec") for line, code in blocks.items()}
    runs = []
    for run in range(1, count + 1):
        names = constants | {"current_model_run": run, "number_model_runs": count, "inputfile": str(path)}
        printed = {}
        for line, code in codes.items():
            with redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed[line] = [text for text in output.getvalue().split("\n") if text[:1] == "#" and text[:2] != "##"]
        runs.append(printed)
    return runs


def main() -> None:
    request = json.load(sys.stdin)
    path = Path(request["path"])
    sys.path.insert(0, str(path.parent))
    _install_version_3_module()
    sys.meta_path.append(_UserLibs())
    try:
        result: dict[str, Any] = {"runs": _execute_runs(path, request["blocks"], request["count"])}
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", next(iter(request["blocks"])))
        result = {"error": " ".join(f"{type(error).__name__}: {error}".split()), "line": line}
    Path(request["answer"]).write_text(json.dumps(result), encoding="utf-8")


if __name__ == "__main__":
    main()
