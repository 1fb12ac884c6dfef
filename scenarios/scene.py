"""A scene that is built in Python: the tables of a scenario that say what lies under the antenna."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from gprbed.geometries import (
    Dipole,
    Edges,
    GroundBox,
    Layer,
    LineSource,
    Material,
    MaterialOrName,
    Shape,
    Symmetry,
    Tank,
)
from gprbed.geometries.base import Flag, InputError, Name, Plotted, Table, validate_table

from .consistency import check_scene
from .imports.arrays import map_of_arrays
from .merging import Document
from .naming import with_named_materials
from .sampling import Sweep
from .schema import Scenario, Seed, Structure, Surroundings

Ground: TypeAlias = Material | str | Layer | Sequence[Layer] | Mapping[str, Layer] | None
_PLACEHOLDER_SWEEP = Sweep(start=1e9, stop=1e9, points=1)


def _naming_validator(stem: str) -> BeforeValidator:
    """Return the validator that names the entries of a list `stem`1, `stem`2 and so on."""

    def name_entries(value: Any) -> Any:
        entries = [value] if isinstance(value, Table) else value
        if isinstance(entries, list | tuple):
            return {f"{stem}{number}": entry for number, entry in enumerate(entries, 1)}
        return entries

    return BeforeValidator(name_entries)


def _material_as_half_space(ground: Any) -> Any:
    if isinstance(ground, Material | str):
        return {"ground": Layer(ground)}
    if isinstance(ground, int | float):
        raise ValueError(f"a number is no material; write Material(eps_r={ground:g})")
    return {} if ground is None else ground


class Scene(Table, Plotted):
    """What a radar looks at: the ground, and the objects in it.

    Lengths are in m. The last coordinate points up, and the ground's surface is at 0. A later object covers an earlier
    one. The scene is 2-D or 3-D as its objects are; level ground alone is either. Under dipoles, a 2-D scene goes on
    unchanged along y.

    Parameters
    ----------
    ground
        A material or its name, for a half-space; or `Layer` objects from the top, as a list or by name. Left out, there
        is only the `medium`. The scene keeps them by name: ground, or layer1, layer2 and so on.
    targets
        The objects to be found, as a list or by name. Those of a list are named target1, target2 and so on.
    structures
        Likewise, the objects that the operator knows of. They belong to the background, and may lie above the ground.
    medium, floor
        The materials above the layers and under them, or their names.
    box, tank, edges
        What holds the ground, and where a 2-D scene goes on unchanged.
    extruded
        Whether ground without objects is 2-D under dipoles, so that its irregularities go on unchanged along y.
    materials
        Materials by name, beside the stock ones: air, metal, pvc, wood, sand, concrete and water.
    layers_known
        Whether the methods of `run` may know the layers.
    seed
        The seed of roughness, stones and heterogeneity, and of the bench's errors.

    Examples
    --------
    >>> import gprbed as gb
    >>> road = [gb.Layer(gb.Material(eps_r=5.0), 0.1), gb.Layer("sand")]
    >>> pipe = gb.Pipe(centre=(0.1, -0.3), radius=0.05, wall=0.004, material="pvc", fill="water")
    >>> scene = gb.Scene(ground=road, targets=[pipe])
    >>> list(scene.ground), list(scene.targets), scene.dimensions
    (['layer1', 'layer2'], ['target1'], 2)
    """

    ground: Annotated[dict[Name, Layer], _naming_validator("layer"), BeforeValidator(_material_as_half_space)] = Field(
        {}, kw_only=False
    )
    targets: Annotated[dict[Name, Shape], _naming_validator("target")] = Field({}, kw_only=False)
    structures: Annotated[dict[Name, Structure], _naming_validator("structure")] = Field({})
    medium: MaterialOrName = "air"
    floor: MaterialOrName | None = None
    box: GroundBox | None = None
    tank: Tank | None = None
    edges: Edges | None = None
    extruded: Flag | None = None
    materials: dict[Name, Material] = Field({})
    layers_known: Flag = True
    seed: Seed = 0

    if TYPE_CHECKING:  # the validators above take more forms than the fields keep

        def __init__(
            self,
            ground: Ground = None,
            targets: Sequence[Shape] | Mapping[str, Shape] = (),
            *,
            structures: Sequence[Structure] | Mapping[str, Structure] = (),
            medium: Material | str = "air",
            floor: Material | str | None = None,
            box: GroundBox | None = None,
            tank: Tank | None = None,
            edges: Edges | None = None,
            extruded: bool | None = None,
            materials: Mapping[str, Material] = ...,
            layers_known: bool = True,
            seed: int = 0,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_scene(self) -> Self:
        shapes = self.structures | self.targets
        for name, shape in shapes.items():
            if shape.dimensions != self.dimensions:
                raise ValueError(
                    f"{name} is {shape.dimensions}-D, but {next(iter(shapes))} is {self.dimensions}-D; give every"
                    " centre as (x, height), or every one as (x, y, height)"
                )
        check_scene(self.without_radar())
        return self

    @classmethod
    def from_map(
        cls, eps_r: ArrayLike, sigma: ArrayLike = 0.0, *, x: ArrayLike, y: ArrayLike, **others: Any
    ) -> "Scene":
        """Build a 2-D scene from pixels. Its sides and its bottom go on outwards, and the medium lies above it.

        Parameters
        ----------
        eps_r
            The relative permittivity, as an array by x and y.
        sigma
            The conductivity in S/m, likewise or as one number. From 1e5 on, a pixel is metal.
        x, y
            The pixels' centres in m, evenly spaced. y points up, so it is negative in the ground.
        **others
            Further arguments of a scene, such as `targets`.
        """
        structures = cls(structures=others.pop("structures", ())).structures
        return cls(structures={"map": map_of_arrays(eps_r, sigma, x, y), **structures}, **others)

    @classmethod
    def of(cls, scenario: Scenario) -> "Scene":
        """Return the scene of a scenario, to change it or to scan it with another radar."""
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario must be a Scenario, as load_scenario gives, not {scenario!r:.60}")
        shared = {name: getattr(scenario, name) for name in cls.model_fields.keys() & Scenario.model_fields.keys()}
        return cls(ground=scenario.layers, **shared, **dict(scenario.scene))

    @property
    def dimensions(self) -> int | None:
        """The number of coordinates that its objects, its tank or its edges have; None for ground alone."""
        shapes = list((self.structures | self.targets).values())
        if shapes:
            return shapes[0].dimensions
        return 2 if self.tank or self.edges or self.extruded else None

    @property
    def symmetry(self) -> Symmetry:
        """What it depends on: "layers" on the height alone, "uniform along y" on x too, and "general" on all three.

        Ground alone is judged in 3-D, where roughness and heterogeneity vary along y too.
        """
        return self._with_placeholder_radar(self.dimensions or 3).whole_scene().symmetry

    def tables(self) -> Document:
        """Return it under a scenario's keys."""
        own = dict(self)
        surroundings = Surroundings(**{name: own.pop(name) for name in Surroundings.model_fields})
        return {"layers": own.pop("ground"), "scene": surroundings, **own}

    def without_radar(self) -> Scenario:
        """Return it as a scenario whose antenna only stands in, for checking and drawing the scene alone."""
        return self._with_placeholder_radar(self.dimensions or 2)

    def _with_placeholder_radar(self, dimensions: int) -> Scenario:
        antenna = Dipole(height=0.0) if dimensions == 3 else LineSource(height=0.0)
        return with_named_materials(
            validate_table(Scenario, self.tables() | {"antenna": antenna, "sweep": _PLACEHOLDER_SWEEP})
        )
