"""Random 2-D gprMax files, from every command that the fast solver takes.

A file is drawn in cells, across and up, and then laid into one of the three planes, either way up. Its shapes overlap,
repeat and reach into the absorber. A wavelength in air is 800 to 1,100 cells, so that gprMax's phase has settled.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

C0 = 299_792_458.0
WAVEFORMS = ["ricker"] * 5 + ["gaussiandot", "gaussiandotnorm", "gaussiandotdot", "gaussiandotdotnorm", "gaussian"]
DIELECTRICS = ["soil", "rock", "wet", "free_space"]


@dataclass
class RandomModel:
    """Commands by kind. `layers` and `objects` are in the order of their drawing."""

    random: np.random.Generator
    folder: Path
    settings: list[str] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    objects: list[str] = field(default_factory=list)
    traces: int = 1

    def __post_init__(self) -> None:
        self.flat = int(self.random.choice([0, 1, 2], p=[0.6, 0.1, 0.3]))  # gprMax is fastest with x flat
        self.axes = [axis for axis in range(3) if axis != self.flat][:: 1 if self.chance(0.8) else -1]
        self.upside_down = self.chance(0.2)
        self.size = np.array([self.between(340, 440), self.between(260, 320)])
        self.cell = np.full(3, self.pick([0.0005, 0.001, 0.002]))
        if self.chance(0.1):
            self.cell[self.axes[0]] *= 1.25
        self.frequency = float(f"{C0 / (self.random.uniform(800, 1100) * self.cell.min()):.3g}")
        self.surface = self.size[1] - self.between(50, 90)
        self.absorber = 10
        self.dispersive = False

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def between(self, least: int, most: int) -> int:
        return int(self.random.integers(least, most + 1))

    def pick(self, choices: list):
        return choices[self.random.integers(len(choices))]

    def vector(self, across: float, up: float, flat: float = 0) -> np.ndarray:
        """Return cells across, up and through the layer as metres along x, y and z."""
        cells = np.zeros(3)
        cells[self.axes], cells[self.flat] = (across, up), flat
        return cells * self.cell

    def point(self, across: float, up: float, flat: float = 0) -> np.ndarray:
        return self.vector(across, self.size[1] - up if self.upside_down else up, flat)

    def corners(self, lower, upper) -> str:
        return words(*np.sort([self.point(*lower), self.point(*upper, 1)], axis=0))

    def text(self, *geometry: list[str]) -> str:
        """Return the file with this geometry. The settings stand at random places among it."""
        lines = [line for part in geometry for line in part]
        places = np.random.default_rng(len(self.settings))
        for setting in self.settings:
            lines.insert(places.integers(len(lines) + 1), setting)
        return "\n".join(lines) + "\n"


def words(*values) -> str:
    return " ".join(f"{value:.9g}" for value in np.hstack(values))


def add_grid(model: RandomModel) -> None:
    flat = "inf" if model.chance(0.1) else words(model.cell[model.flat])
    lengths = words(model.vector(*model.size)).split()
    lengths[model.flat] = flat
    model.settings += [f"#domain: {' '.join(lengths)}", f"#dx_dy_dz: {words(model.cell)}", "#title: A random model"]
    model.settings.append(f"#time_window: {model.random.uniform(3.5, 4.5) / model.frequency:.3e}")
    if flat == "inf" and model.chance(0.5):
        model.settings.append("#domain_mode: TM")
    if model.chance(0.2):
        model.absorber = model.between(8, 20)
        thickness = [0 if axis == model.flat else model.absorber for axis in range(3)]
        model.settings.append(f"#pml_cells: {words(thickness, thickness)}")
    if model.chance(0.05):
        model.settings.append("#time_step_stability_factor: 0.9")


def add_materials(model: RandomModel) -> None:
    usual_sigma = 2 * np.pi * model.frequency * 8.85e-12  # S/m, for a loss of 1 in εr
    for name, least, most in (("soil", 2.5, 7), ("rock", 2, 9), ("wet", 8, 20)):
        sigma = model.random.uniform(0, 0.1) * least * usual_sigma * model.chance(0.7)
        model.settings.append(f"#material: {model.random.uniform(least, most):.3f} {sigma:.3g} 1 0 {name}")
    model.settings.append("#material: 4 0 2 0 ferrite\n#material: 1 5.8e7 1 0 copper")
    if model.chance(0.25):
        model.dispersive = True
        commands = []
        for _ in range(model.between(1, 3)):
            poles = model.between(1, 2)
            taus = model.random.uniform(0.02, 1, poles) / model.frequency
            values = np.column_stack([model.random.uniform(0.3, 3, poles), taus]).ravel()
            commands.append(f"#add_dispersion_debye: {poles} {words(values)} {model.pick(['soil', 'wet', 'soil wet'])}")
        model.settings.append("\n".join(commands))


def add_antennas(model: RandomModel) -> None:
    direction, frequency = "xyz"[model.flat], model.frequency
    if model.chance(0.1):
        times = np.linspace(0, 3 / frequency, 6000)
        samples = np.exp(-(((frequency * times - 1.4) / 0.35) ** 2)) * np.sin(2 * np.pi * frequency * times)
        np.savetxt(model.folder / "pulse.txt", np.column_stack([times, samples]), header="time pulse", comments="")
        model.settings.append("#excitation_file: pulse.txt")
    else:
        model.settings.append(f"#waveform: {model.pick(WAVEFORMS)} {model.pick([1, -2])} {frequency} pulse")
    across, up = model.between(70, 220), model.surface + model.pick([0, 1, 5, 10, 20, -40])
    source = words(model.point(across, up))
    if model.chance(0.1):
        model.settings.append(f"#voltage_source: {direction} {source} {model.pick([0, 50, 300])} pulse")
    else:
        model.settings.append(f"#hertzian_dipole: {direction} {source} pulse")
        if model.chance(0.15):
            times = words(0.3 / frequency, 9 / frequency)
            model.settings.append(
                f"#hertzian_dipole: {direction} {words(model.point(across + 30, up + 4))} pulse {times}"
            )
        if model.chance(0.15):
            model.traces = 3
            step = words(model.vector(model.between(3, 10), 0))
            model.settings += [f"#src_steps: {step}", f"#rx_steps: {step}"]
    offset = model.pick([0, 1, 20, 40, 60, 80])
    receiver = words(model.point(across + offset, up))
    outputs = " ".join(("E" if axis == model.flat else "H") + "xyz"[axis] for axis in range(3))
    model.settings.append(f"#rx: {receiver} probe {outputs}" if model.chance(0.2) else f"#rx: {receiver}")
    if model.chance(0.1):
        ends = words(model.point(60, up + 3), model.point(300, up + 3))
        model.settings.append(f"#rx_array: {ends} {words(model.vector(120, 0))}")


def smoothing(model: RandomModel) -> str:
    return model.pick([""] * 16 + [" y"] * 3 + [" n"])


def place(model: RandomModel) -> np.ndarray:
    """Return a node under the antennas: one time in six, in or near the absorber."""
    node = np.array([model.between(50, model.size[0] - 50), model.between(40, model.surface - 45)])
    if model.chance(1 / 6):
        side = model.between(0, 2)
        node[side // 2] = model.size[0] - model.between(0, 25) if side == 1 else model.between(0, 25)
    return node


def extent(model: RandomModel, least: int = 15) -> tuple[np.ndarray, np.ndarray]:
    middle, half = place(model), np.array([model.between(least, 90), model.between(least, 40)])
    return np.maximum(middle - half, 0), np.minimum(middle + half, model.size)


def filling(model: RandomModel) -> str:
    return model.pick(DIELECTRICS * 5 + ["pec"] * 5 + ["copper", "ferrite"]) + smoothing(model)


def radius(model: RandomModel) -> float:
    return model.random.uniform(18, 42) * model.cell.min()


def box(model: RandomModel) -> str:
    return f"#box: {model.corners(*extent(model))} {filling(model)}"


def cylinder(model: RandomModel) -> str:
    centre, outer = place(model), radius(model)
    ends = words(model.point(*centre), model.point(*centre, 1))
    pipe = f"\n#cylinder: {ends} {0.7 * outer:.6g} {model.pick(DIELECTRICS)}" if model.chance(0.3) else ""
    return f"#cylinder: {ends} {outer:.6g} {filling(model)}{pipe}"


def lying_cylinder(model: RandomModel) -> str:
    lower, upper = extent(model)
    return f"#cylinder: {words(model.point(*lower), model.point(*upper))} {radius(model) / 2:.6g} {filling(model)}"


def sphere(model: RandomModel) -> str:
    return f"#sphere: {words(model.point(*place(model), model.pick([0, 1, 8])), radius(model))} {filling(model)}"


def ellipsoid(model: RandomModel) -> str:
    return f"#ellipsoid: {words(model.point(*place(model)), [radius(model) for _ in range(3)])} {filling(model)}"


def triangle(model: RandomModel) -> str:
    lower, upper = extent(model, 25)
    corners = [lower, (upper[0], lower[1] + model.between(0, 10)), (model.between(lower[0], upper[0]), upper[1])]
    return f"#triangle: {words(*(model.point(*each) for each in corners), model.cell[model.flat])} {filling(model)}"


def sector(model: RandomModel) -> str:
    centre = np.delete(model.point(*place(model)), model.flat)
    values = words(centre, 0, model.cell[model.flat], radius(model), model.between(0, 359), model.between(60, 330))
    return f"#cylindrical_sector: {'xyz'[model.flat]} {values} {filling(model)}"


def plate(model: RandomModel) -> str:
    lower, upper = extent(model)
    thin = int(model.chance(0.7))
    upper[thin] = lower[thin]
    cover = f"\n#box: {model.corners(lower, np.minimum(upper + 12, model.size))} {filling(model)}"
    return f"#plate: {model.corners(lower, upper)} pec" + (cover if model.chance(0.3) else "")


def edge(model: RandomModel) -> str:
    node = place(model)
    return f"#edge: {model.corners(node, node)} pec"


def small_boxes(model: RandomModel) -> str:
    lower, upper = extent(model, 30)
    nodes = model.random.integers(lower, upper - 6, (model.between(30, 200), 2))
    boxes = [f"#box: {model.corners(node, node + model.between(1, 6))} {model.pick(DIELECTRICS)}" for node in nodes]
    if model.chance(0.5):
        return "#python:\n" + "".join(f"print({line!r})\n" for line in boxes) + "#end_python:"
    name = f"boxes{len(model.objects)}.in"
    (model.folder / name).write_text("\n".join(boxes) + "\n", encoding="utf-8")
    return f"#include_file: {name}"


def geometry_file(model: RandomModel) -> str:
    """Write blocks of three materials and of nothing, in one layer of cells or in three."""
    name, (lower, upper) = f"cells{len(model.objects)}", extent(model, 30)
    keys = {"light": 2.5, "heavy": 11.0, "steel": None}
    materials = {
        key: {"name": key, "model": "builtin", "builtin": "pec"} if value is None else constant_material(key, value)
        for key, value in keys.items()
    }
    database = {"schema": "gprMax-material-database", "schema_version": 1, "materials": materials}
    database["database"] = {"id": name, "name": name, "version": "1.0.0"}
    (model.folder / f"{name}.json").write_text(json.dumps(database), encoding="utf-8")
    blocks = model.random.choice([-1, 0, 1, 2], (8, 4, model.pick([1, 1, 3])), p=[0.3, 0.33, 0.33, 0.04])
    cells = blocks.repeat(24, 0).repeat(24, 1)[: upper[0] - lower[0], : upper[1] - lower[1]]
    with h5py.File(model.folder / f"{name}.h5", "w") as file:
        file["data"] = np.ascontiguousarray(np.moveaxis(cells, range(3), [*model.axes, model.flat]), dtype=np.int16)
        file["material_keys"], file.attrs["dx_dy_dz"] = np.array(list(keys), dtype="S"), model.cell
    corner = " ".join(model.corners(lower, upper).split()[:3])
    return f"#geometry_objects_read: {corner} {name}.h5 {name}" + (" y" if model.chance(0.8) else "")


def constant_material(name: str, eps_r: float) -> dict:
    base = {"relative_permittivity": eps_r, "electric_conductivity_s_per_m": 0.0}
    base |= {"relative_permeability": 1.0, "magnetic_conductivity_s_per_m": 0.0}
    return {"name": name, "model": "constant", "base": base}


def fractal_box(model: RandomModel) -> str:
    name = f"ground{len(model.objects)}"
    mixtures = [
        ("#soil_peplinski: 0.5 0.3 1.6 2.66 0.02 0.12", model.between(5, 20)),
        ("#material_range: 3 9 0 0.002 1 1 0 0", model.between(5, 20)),
        ("#material_list: soil rock wet", 3),
    ]
    mixture, count = model.pick(mixtures)
    model.dispersive |= "peplinski" in mixture
    lower, upper = extent(model, 30)
    if model.chance(0.5):
        lower, upper = np.array([0, 0]), np.array([model.size[0], model.surface - 12])
    flag = " y" if model.chance(0.8) else ""
    lines = [f"{mixture} mix_{name}"]
    lines.append(
        f"#fractal_box: {model.corners(lower, upper)} 1.5 1 1 1 {count} mix_{name} {name} {model.between(1, 99)}{flag}"
    )
    if model.chance(0.6):
        face = model.corners((lower[0], upper[1]), upper)
        low, level, high = sorted(model.point(0, upper[1] + rise)[model.axes[1]] for rise in (-8, 0, 8))
        lines.append(f"#add_surface_roughness: {face} 1.5 1 1 {words(low, high)} {name} {model.between(1, 99)}")
        if model.chance(0.3):
            model.dispersive = True
            lines.append(f"#add_surface_water: {face} {words(level)} {name}")
    return "\n".join(lines)


SHAPES = [box] * 5 + [cylinder] * 5 + [plate] * 2
SHAPES += [lying_cylinder, sphere, ellipsoid, triangle, sector, edge, small_boxes, geometry_file, fractal_box]


def add_geometry(model: RandomModel) -> None:
    tops = [model.surface, model.between(60, model.surface - 30), model.between(2, 50)]
    for top, probability, names in zip(
        tops, (0.85, 0.3, 0.15), (["soil"], ["rock", "wet"], ["rock", "pec"]), strict=True
    ):
        if model.chance(probability):
            corners = model.corners((0, 0), (model.size[0], top))
            model.layers.append(f"#box: {corners} {model.pick(names)}{smoothing(model)}")
    for _ in range(model.between(1, 5)):
        model.objects.append(model.pick(SHAPES)(model))
    again = model.pick(model.objects)
    if "#fractal_box" not in again and model.chance(0.2):
        model.objects.append(again)
    if model.chance(0.1):  # a layer that covers objects
        top = model.between(30, model.surface // 2)
        model.objects.append(f"#box: {model.corners((0, 0), (model.size[0], top))} {model.pick(DIELECTRICS)}")
    if model.dispersive and model.chance(0.8):
        model.settings.append("#dispersive_averaging: y")


def random_model(seed: int, folder: Path) -> RandomModel:
    """Return a model, whose other files are written into the folder."""
    model = RandomModel(np.random.default_rng(seed), folder)
    for add in (add_grid, add_materials, add_antennas, add_geometry):
        add(model)
    return model
