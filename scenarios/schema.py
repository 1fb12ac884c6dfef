"""A scenario, which holds the truth, and a set-up, which holds only what an operator would know."""

import json
import re
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, Strict

from gprbed.geometries.antennas import Antenna, AnyAntenna
from gprbed.geometries.base import Flag, InputError, Name, Number, Plotted, Reals, Table, validate_table
from gprbed.geometries.geometry import Geometry, Part, ground_parts, shape_parts
from gprbed.geometries.ground import Edges, GroundBox, Layer, Tank
from gprbed.geometries.guide import ClosedGuide
from gprbed.geometries.maps import Map
from gprbed.geometries.materials import METAL, STOCK, Material, MaterialOrName, MaterialsByName
from gprbed.geometries.shapes import Box, Cylinder, Pipe, Plate, Polygon, Shape, Sphere

from .beliefs import TABLES, believed_tables
from .sampling import Gather, Scan, Sweep
from .tables.bench import Bench
from .tables.calibration import CalibrationSettings
from .tables.imaging import ImagingSettings
from .tables.inversion import InversionSettings
from .tables.mesh import MeshFile
from .tables.pattern import PatternSettings
from .tables.processing import Processing
from .tables.pulse import Pulse
from .tables.score import ScoreSettings
from .tables.solver import SolverSettings
from .tables.stages import MethodName, Stages
from .tables.vary import Vary

FORMAT = 1
Seed = Annotated[int, Strict(), Field(ge=0, lt=2**63)]
Structure = Annotated[Box | Cylinder | Pipe | Sphere | Plate | Polygon | Map, Field(discriminator="shape")]
WorkflowName = Literal["reflectometer", "guide", "pulse", "layers", "ring", "contactless", "pattern", "gather"]


class Surroundings(Table):
    """What lies around the layers."""

    medium: MaterialOrName = "air"
    """The material above the ground, and wherever nothing else is, or its name."""
    floor: MaterialOrName | None = None
    """The material of an endless half-space under the layers and their box, or its name."""
    layers_known: Flag = True
    """Whether the operator knows the layers. If false, only scoring sees them."""
    edges: Edges | None = None
    extruded: Flag | None = None
    """Whether the scene under dipoles is described in 2-D, and goes on unchanged along y. Left out, it is if it has
    2-D objects or edges; ground alone is 3-D."""


class MethodSettings(Table):
    """Which methods interpret the data, and how. Files that describe no set-up have only these."""

    calibration: CalibrationSettings = CalibrationSettings()
    processing: Processing = Processing()
    imaging: ImagingSettings = ImagingSettings()
    inversion: InversionSettings = InversionSettings()
    pattern: PatternSettings | None = None
    options: dict[MethodName, dict[Name, Any]] | None = None
    """The settings of methods from plug-ins, as `options.NAME.KEY`."""


METHOD_TABLES = tuple(MethodSettings.model_fields)


class _Apparatus(Table):
    format: Literal[1] = 1
    """Version of the file format."""
    name: Name = "scenario"
    """Name in reports; the file's if left out."""
    description: str = ""
    """One line about it."""
    workflow: WorkflowName | None = None
    """The preset that gives the methods which are not named; by the antenna if left out."""
    scene: Surroundings = Surroundings()
    materials: dict[Name, Material] = Field(default_factory=dict)
    layers: dict[Name, Layer] = Field(default_factory=dict)
    box: GroundBox | None = None
    tank: Tank | None = None
    structures: dict[Name, Structure] = Field(default_factory=dict)
    """Objects that the operator knows of. They belong to the background."""
    mesh: MeshFile | None = None
    guide: ClosedGuide | None = None
    antenna: AnyAntenna
    scan: Scan = Scan()
    gather: Gather | None = None
    sweep: Sweep
    pulse: Pulse | None = None
    solver: SolverSettings = SolverSettings()


class _Experiment(MethodSettings, _Apparatus):
    @property
    def is_section(self) -> bool:
        """Whether scene and scan are described in 2-D, where the methods model a 3-D antenna by its section."""
        return self.dimensions < self.antenna.dimensions

    @property
    def dimensions(self) -> int:
        """The number of coordinates of its positions: that of the waves, or the scan's where a section would do."""
        if self.antenna.section() is None:
            return self.antenna.dimensions
        is_across = self.scan.y or (self.scan.path and len(self.scan.path[0]) == 3)
        return 3 if is_across else 2

    def _shapes(self) -> list[Shape | Map]:
        return list(self.structures.values())

    @property
    def is_extruded(self) -> bool:
        """Whether a 3-D antenna scans a scene that is described in 2-D, and goes on unchanged along y."""
        if not self.antenna.takes_sections or self.antenna.section():
            return False
        if self.scene.extruded is not None:
            return self.scene.extruded
        shapes = self._shapes()
        return shapes[0].dimensions == 2 if shapes else bool(self.scene.edges)

    @property
    def scene_dimensions(self) -> int:
        """The number of coordinates in which its scene is described."""
        return 2 if self.is_extruded else self.dimensions

    def lasting_surroundings(self) -> Surroundings:
        """Return its `[scene]` table, so written that the scene keeps its dimensions when objects are taken out."""
        return self.scene.replace(extruded=True) if self.is_extruded else self.scene

    @property
    def ports(self) -> int:
        return self.antenna.ports

    @property
    def response_shape(self) -> tuple[int, int, int, int]:
        """The numbers of positions, frequencies, receivers and transmitters."""
        receivers = self.gather.count if self.gather else self.ports
        return self.scan.count, self.sweep.points, receivers, self.ports

    @property
    def palette(self) -> MaterialsByName:
        """Every material by name: the stock ones and the scenario's own, with the values of their soil laws."""
        return MaterialsByName(STOCK | {name: material.evaluated() for name, material in self.materials.items()})

    def positions(self) -> Reals:
        """Return the antenna's points in scan order, in m, one a row."""
        return self.scan.positions(self.dimensions, self.antenna.height)

    def feeds(self) -> tuple[Reals, Reals]:
        """Return the source's and the receiver's point in m, by position, receiver, transmitter and coordinate."""
        positions = self.positions()
        if self.gather:
            sources, receivers = self.gather.feeds(positions)
            return sources[:, :, None], receivers[:, :, None]
        antenna = self.modelled_antenna()
        sources, receivers = np.broadcast_arrays(antenna.sources()[None], antenna.receivers()[:, None])
        return positions[:, None, None] + sources, positions[:, None, None] + receivers

    def line_feeds(self) -> tuple[Reals, Reals]:
        """Return the same for an antenna with one transmitter, by position and receiver."""
        sources, receivers = self.feeds()
        return sources[:, :, 0], receivers[:, :, 0]

    def feed_points(self) -> Reals:
        """Return the points of all sources and then of all receivers in m, one a row."""
        sources, receivers = self.feeds()
        sources = sources if self.gather else sources[:, 0]
        return np.vstack([points.reshape(-1, self.dimensions) for points in (sources, receivers[:, :, 0])])

    def modelled_antenna(self) -> Antenna:
        """Return the antenna in the scene's own coordinates: over a section, the 2-D one that stands for it."""
        section = self.antenna.section()
        return section if section and self.is_section else self.antenna

    def _edges(self) -> Edges | None:
        """Without layers, maps are the ground, which goes on beyond their sides and their bottom."""
        corners = [shape.bounds() for shape in self.structures.values() if isinstance(shape, Map)]
        if self.scene.edges or self.layers or not corners or self.ports > 1:
            return self.scene.edges if self.scene.edges != Edges() else None
        left, bottom = np.min(corners, axis=(0, 1)).tolist()
        right, _ = np.max(corners, axis=(0, 1)).tolist()
        return Edges(left=left, right=right, bottom=bottom)

    @property
    def sweep_follows_pulse(self) -> bool:
        """Whether the sweep is the one that a file without any gets."""
        pulse = self.pulse
        if not (self.sweep.for_pulse and pulse and pulse.window and (pulse.frequency or pulse.samples)):
            return False
        return self.sweep == pulse.sweep()

    def frequencies(self) -> Reals:
        """Return the sweep's frequencies in Hz."""
        return self.sweep.frequencies()

    def background(self) -> Geometry:
        """Return the scene without targets."""
        palette = self.palette
        parts = [
            *ground_parts(self.layers, self.box, self.scene.floor, palette, self.scene_dimensions),
            *shape_parts("structure", self.structures, palette),
        ]
        if self.tank:
            parts.append(Part("tank", "structure", self.tank, METAL))
        return Geometry(self.scene_dimensions, palette[self.scene.medium], tuple(parts), self._edges())


class Setup(_Experiment):
    """What an operator knows: the background, the antenna, the standards and the methods. Never the truth.

    `Scenario.setup` makes one. It has no targets, bench or seed, and holds the operator's belief where the scenario has
    an `[assumed]` table. A function that takes a set-up also takes a scenario, and uses only its set-up.

    Parameters
    ----------
    format, name, description
        The version of the file format, the name in reports, and one line about it.
    scene, materials, layers, box, tank, structures, mesh, guide
        The background as far as it is known, in SI units. There are no layers if `scene.layers_known` is false.
    antenna, scan, gather
        The antenna, its positions in m, and the receivers of a gather.
    sweep, pulse
        The frequencies in Hz, and the pulse of a radar that records traces.
    solver
        Which solver models the background and the standards.
    workflow, calibration, processing, imaging, inversion, pattern, options
        Which methods interpret the data, and their settings.

    Examples
    --------
    >>> from gprbed.harness import load_scenario
    >>> setup = load_scenario("sandbox-pvc-pipe").setup()
    >>> setup.layers["sand"].thickness, hasattr(setup, "targets")
    (0.21, False)
    """

    def without_irregularities(self) -> "Setup":
        """Return it without what only the seed knows: roughness, stones and heterogeneity."""
        layers = {name: layer.replace(roughness=None, stones=None) for name, layer in self.layers.items()}
        materials = {name: material.replace(heterogeneity=None) for name, material in self.materials.items()}
        return self.replace(layers=layers, materials=materials)

    def as_scenario(self, **changes: object) -> "Scenario":
        """Return a scenario to simulate, such as a calibration standard or a guess at the targets."""
        return Scenario.model_validate({**dict(self), **changes})


@dataclass(frozen=True)
class Origin:
    """Which dotted keys the user set, as against those from built-in files. It never makes two scenarios differ."""

    keys: frozenset[str] | None = field(default=None, compare=False)


class Scenario(_Experiment, Plotted):
    """A scene, a test bench and what is expected of the result.

    `load_scenario` makes one, and changes one by returning a copy. Each table of the file is an attribute, in SI units.
    The manual's page "Scenario keys" describes every key.

    Parameters
    ----------
    format, name, description
        The version of the file format, the name in reports, and one line about it.
    seed
        The seed from which everything random follows.
    scene, materials, layers, box, tank, structures, mesh, guide
        The background: the ground, what holds it, and the objects that the operator knows of. Lengths are in m, and the
        last coordinate points up from the surface.
    targets
        The objects to be found, by name.
    antenna, scan, gather
        The antenna, its positions in m, and the receivers of a gather.
    sweep, pulse
        The frequencies in Hz, and the pulse of a radar that records traces.
    solver
        Which solver simulates it, and how finely.
    bench
        The errors, noise and faults of the virtual instruments.
    assumed
        What the operator believes where that is not the truth, under the scenario's own keys.
    workflow, calibration, processing, imaging, inversion, pattern, options
        Which methods interpret the data, and their settings.
    stages
        Your own functions in place of any stage.
    score, expect
        How estimates are matched to targets, and upper bounds on the metrics.
    vary
        The keys that `generate` draws anew for each sample.

    Examples
    --------
    >>> from gprbed.harness import load_scenario
    >>> road = load_scenario("layered-pavement")
    >>> {name: layer.thickness for name, layer in road.layers.items()}
    {'surface': 0.05, 'base': 0.12, 'concrete': None}
    >>> road.positions().shape, road.frequencies().shape
    ((21, 2), (101,))
    """

    seed: Seed = 0
    """The seed from which everything random follows."""
    targets: dict[Name, Shape] = Field(default_factory=dict)
    """The objects to be found."""
    assumed: dict[Name, Any] = Field(default_factory=dict)
    """What the operator believes, under the scenario's own keys: a value, `false` for something that they do not know
    of, or a `factor` and an `offset` on the true value."""
    bench: Bench = Bench()
    score: ScoreSettings = ScoreSettings()
    stages: Stages = Stages()
    vary: Vary = Field(default_factory=dict)
    """The keys that `generate` draws anew for each sample."""
    expect: dict[Name, Number] = Field(default_factory=dict)
    """Upper bounds on metrics; `run` exits 1 past one."""
    _origin: Origin = PrivateAttr(Origin())

    def _shapes(self) -> list[Shape | Map]:
        return [*self.structures.values(), *self.targets.values()]

    @property
    def is_two_port(self) -> bool:
        """Whether a pair of antennas is wired to the two ports of the VNA, so that each sweep is a whole S-matrix."""
        return self.bench.ports == 2 and self.antenna.is_pair and not self.gather

    def whole_scene(self) -> Geometry:
        """Return the scene with its targets."""
        background = self.background()
        targets = shape_parts("target", self.targets, self.palette)
        return replace(background, parts=(*background.parts, *targets))

    def believed(self) -> "Scenario":
        """Return it as the operator believes it to be."""
        if not self.assumed:
            return self
        lasting = self.model_copy(update={"scene": self.lasting_surroundings()})
        truth = lasting.model_dump(mode="json", exclude_none=True, include=set(TABLES))
        tables = believed_tables(truth, self.assumed)
        others = {name: value for name, value in self if name not in (*TABLES, "assumed")}
        try:
            belief = validate_table(Scenario, others | tables)
        except InputError as error:
            raise InputError(re.sub(rf"\b({'|'.join(TABLES)})\.", r"assumed.\1.", str(error))) from None
        rise = belief.antenna.height - self.antenna.height
        scan = self.scan
        if rise and (scan.path or scan.height):  # an error of height holds for every position
            up = np.eye(self.dimensions)[-1]
            positions = self.positions() + rise * up
            scan = Scan(path=tuple(map(tuple, positions.tolist())))
        return belief.model_copy(update={"scan": scan})

    def as_modelled(self) -> "Scenario":
        """Return a section as the methods model it: under the antenna's equivalent, or under parallel plates."""
        if not self.is_section:
            return self
        if self.calibration.antenna.model == "2-D":
            solver = SolverSettings(fem=self.solver.fem)
            return self.model_copy(update={"antenna": self.modelled_antenna(), "solver": solver})
        solver = self.solver.replace(name=None, fallback=None, external=None)
        return self.model_copy(update={"solver": solver})

    def setup(self) -> Setup:
        """Return what calibration, imaging and inversion may see: the operator's belief, and no target."""
        return self.believed().as_modelled()._without_truth()

    def _without_truth(self) -> Setup:
        known = {name: getattr(self, name) for name in Setup.model_fields}
        known["scene"] = self.lasting_surroundings()
        if not self.scene.layers_known:
            known |= {"layers": {}, "box": None, "scene": known["scene"].replace(floor=None)}
        if self.guide:  # the filling is what a closed guide measures
            known |= {"antenna": self.antenna.replace(**dict.fromkeys(self.antenna.material_keys, "air"))}
        if self.pattern:  # its sphere is a standard
            known |= {"pattern": self.pattern.with_known_sphere(self.targets)}
        document = Setup(**known).model_dump_json(exclude={"materials", "name", "description"})
        used = {name: material for name, material in self.materials.items() if _mentions(document, name)}
        return Setup.model_validate(known | {"materials": used})


def _mentions(document: str, material: str) -> bool:
    """Tell whether a JSON text holds a material's name as a value, and not only as a key."""
    quoted = re.escape(json.dumps(material, ensure_ascii=False))
    return re.search(rf"[:,\[]{quoted}(?!:)", document) is not None
