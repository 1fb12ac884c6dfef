"""A collection in the layouts that training code reads: YOLO, COCO, Pascal VOC, pairs of arrays, and paired sweeps."""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from gprbed.geometries.base import InputError, Reals, spelling_advice, warn, write_text
from gprbed.harness.data import without_markers
from gprbed.harness.files import check_replaceable, read_survey, whole_folder
from gprbed.harness.plots.surveys import picture
from gprbed.scenarios import to_toml
from gprbed.solvers.jobs.archive import Arrays
from gprbed.solvers.jobs.job import Job

from .bscans import classes, sample_picture
from .pairs import alike_pairs, write_stacked
from .reading import Collection

SWEEPS = "sweeps"  # the one format without pictures
_FOLDERS = {"train": "train", "validation": "val", "test": "test"}
_PAIRED = ("bscan", "bscan_clean", "permittivity", "conductivity", "metal", "target_mask")


@dataclass(frozen=True)
class _Echo:
    kind: int  # the number of its class, from 0
    box: Reals  # left, top, right and bottom, as shares of the picture
    visible: bool  # above the noise and the other echoes


@dataclass(frozen=True)
class _Item:
    name: str
    split: str
    arrays: Arrays
    picture: Image.Image
    echoes: list[_Echo]

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.picture.save(path, quality=100)


def _echoes(arrays: Arrays, names: list[str]) -> Iterator[_Echo]:
    def shares(axis: Reals, ends: Reals) -> Reals:
        places = np.interp(ends, np.r_[2 * axis[0] - axis[1], axis, 2 * axis[-1] - axis[-2]], np.arange(len(axis) + 2))
        return np.asarray(np.clip((places - 0.5) / len(axis), 0, 1))

    for name, box, visible in zip(
        *(arrays.get(f"target_{key}", ()) for key in ("class", "box", "visible")), strict=True
    ):
        corners = np.column_stack([shares(arrays["x"], box[:2]), shares(arrays["time"], box[2:])]).ravel()
        yield _Echo(names.index(name), corners, bool(visible))


def _yolo_splits(folder: Path) -> dict[str, str]:
    """Return each split's folder of pictures. Ultralytics needs both train and val, so an empty one takes another's."""
    present = [split for split in _FOLDERS.values() if (folder / "images" / split).is_dir()]
    folders = {split: split for split in present}
    for split in ("train", "val"):
        if present and split not in present:
            folders[split] = present[0]
            warn(
                f"the collection has no {split} samples, which YOLO's trainers need, so data.yaml names the"
                f" {present[0]} pictures for them and scores will be too high; generate more, or with another --split"
            )
    return {split: folders[split] for split in _FOLDERS.values() if split in folders}


def _yolo(folder: Path, items: Iterable[_Item], names: list[str]) -> None:
    for item in items:
        item.save(folder / "images" / item.split / f"{item.name}.png")
        rows = [(e.kind, *(e.box[:2] + e.box[2:]) / 2, *(e.box[2:] - e.box[:2])) for e in item.echoes]
        text = "".join("{} {:.6f} {:.6f} {:.6f} {:.6f}\n".format(*row) for row in rows)
        write_text(folder / "labels" / item.split / f"{item.name}.txt", text)
    places = [f"{split}: images/{pictures}" for split, pictures in _yolo_splits(folder).items()]
    write_text(folder / "data.yaml", "\n".join([*places, f"nc: {len(names)}", f"names: {json.dumps(names)}", ""]))


def _coco_shape(echo: _Echo, size: tuple[int, int]) -> dict[str, Any]:
    """Return a box in pixels, with its area and as the polygon from which pycocotools makes a mask."""
    left, top, right, bottom = np.round(echo.box * np.tile(size, 2), 2).tolist()
    width = round(right - left, 2)
    height = round(bottom - top, 2)
    return {
        "bbox": [left, top, width, height],
        "area": round(width * height, 2),
        "segmentation": [[left, top, right, top, right, bottom, left, bottom]],
    }


def _coco(folder: Path, items: Iterable[_Item], names: list[str]) -> None:
    sets: dict[str, dict[str, Any]] = {}
    categories, count = [{"id": n, "name": name, "supercategory": "echo"} for n, name in enumerate(names, start=1)], 0
    for item in items:
        item.save(folder / item.split / f"{item.name}.png")
        number, (width, height) = int(item.name) + 1, item.picture.size
        info = {"description": f"B-scans simulated by gprbed in {item.arrays['dimensions']}-D"}
        listed = sets.setdefault(item.split, {"info": info, "licenses": [], "images": [], "annotations": []})
        listed["images"].append({"id": number, "file_name": f"{item.name}.png", "width": width, "height": height})
        for echo in item.echoes:
            count += 1
            whose = {"id": count, "image_id": number, "category_id": echo.kind + 1, "iscrowd": 0}
            listed["annotations"].append(whose | _coco_shape(echo, item.picture.size))
    for split, listed in sets.items():
        write_text(folder / "annotations" / f"instances_{split}.json", json.dumps(listed | {"categories": categories}))


def _xml(tag: str, content: Any) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    if isinstance(content, list):
        element.extend(_xml(*child) for child in content)
    else:
        element.text = str(content)
    return element


def _voc_object(echo: _Echo, name: str, size: tuple[int, int]) -> list[tuple[str, Any]]:
    first, last = np.round(echo.box.reshape(2, 2) * size, 6)
    pixels = np.r_[np.floor(first) + 1, np.ceil(last)].astype(int)  # counted from 1, both ends included
    is_cut = (first == 0).any() or (last == size).any()
    return [
        ("name", name),
        ("pose", "Unspecified"),
        ("truncated", int(is_cut)),
        ("difficult", int(not echo.visible)),
        ("bndbox", list(zip(("xmin", "ymin", "xmax", "ymax"), pixels, strict=True))),
    ]


def _voc(folder: Path, items: Iterable[_Item], names: list[str]) -> None:
    sets: dict[str, list[str]] = {}
    for item in items:
        item.save(folder / "JPEGImages" / f"{item.name}.jpg")
        sets.setdefault(item.split, []).append(item.name)
        size = [*zip(("width", "height", "depth"), (*item.picture.size, 1), strict=True)]
        entries: list[Any] = [("filename", f"{item.name}.jpg"), ("size", size), ("segmented", 0)]
        entries += [("object", _voc_object(echo, names[echo.kind], item.picture.size)) for echo in item.echoes]
        root = _xml("annotation", entries)
        ElementTree.indent(root)
        write_text(folder / "Annotations" / f"{item.name}.xml", ElementTree.tostring(root, "unicode") + "\n")
    if trained_on := sorted([*sets.get("train", ()), *sets.get("val", ())]):
        sets["trainval"] = trained_on
    for split, members in sets.items():
        write_text(folder / "ImageSets" / "Main" / f"{split}.txt", "\n".join([*members, ""]))


def _pairs(folder: Path, items: Iterable[_Item], names: list[str]) -> None:
    for item in items:
        item.save(folder / item.split / "picture" / f"{item.name}.png")
        for name in _PAIRED:  # all with their first row on top
            values = item.arrays[name].T if name.startswith("bscan") else item.arrays[name][::-1]
            (folder / item.split / name).mkdir(exist_ok=True)
            content = io.BytesIO()  # NumPy's own writing gives no cause when it fails
            np.save(content, np.ascontiguousarray(values))
            (folder / item.split / name / f"{item.name}.npy").write_bytes(content.getbuffer())
        if not (folder / "axes.json").exists():
            axes = {
                name: item.arrays[name].tolist()
                for name in ("x", "time", "map_x", "map_y", "map_z")
                if name in item.arrays
            }
            axes["map_z" if "map_z" in axes else "map_y"].reverse()
            write_text(folder / "axes.json", json.dumps(axes))


EXPORTS: dict[str, Callable[[Path, Iterable[_Item], list[str]], None]] = {
    "yolo": _yolo,
    "coco": _coco,
    "voc": _voc,
    "pairs": _pairs,
}


def _writer(layout: str) -> Callable[[Path, Iterable[_Item], list[str]], None]:
    if layout.lower() not in EXPORTS:
        raise InputError(f"there is no format {layout!r}; {spelling_advice(layout.lower(), [*EXPORTS, SWEEPS])}")
    return EXPORTS[layout.lower()]


def export_collection(
    collection: Collection, layout: str, output: Path, size: Sequence[int] | None, raw: bool, faint: bool, job: Job
) -> dict[str, Any]:
    """Write the collection in one of `EXPORTS`, and return how many pictures, boxes and faint echoes there are."""
    write, names = _writer(layout), classes(collection.scenario.targets)
    counts = {"pictures": len(collection), "boxes": 0, "faint": 0}
    check_replaceable(output, collection.folder, folder=True)
    if not names and write is not _pairs:
        raise InputError(f"{collection.folder} has no targets to draw boxes around; choose --format pairs or sweeps")

    def items() -> Iterator[_Item]:
        for done, number in enumerate(collection.numbers, start=1):
            arrays = collection.arrays(number, bscan=True)
            if "bscan" not in arrays or (len(arrays["x"]) < 2 and write is not _pairs):
                raise InputError(
                    f"sample {number} of {collection.folder} is no B-scan: one line of traces, with one receiver"
                )
            echoes = list(_echoes(arrays, names)) if write is not _pairs else []
            boxed = [echo for echo in echoes if echo.visible or faint]
            counts["boxes"] += len(boxed)
            counts["faint"] += len(echoes) - len(boxed)
            split = _FOLDERS[collection.index.loc[number, "split"]]
            yield _Item(f"{number:06d}", split, arrays, sample_picture(arrays, size, raw), boxed)
            job.progress("samples", done, len(collection))

    with whole_folder(output) as staging:
        write(staging, items(), names)
    return counts | {"classes": names}


def export_sweeps(collection: Collection, output: Path, job: Job) -> None:
    """Write each split's raw and ideal sweeps and raw standards, as `Collection.pairs` gives them."""
    check_replaceable(output, collection.folder, folder=True)
    if not collection.numbers:
        raise InputError(f"{collection!r} has no pairs; generate more samples, or with another split")
    splits = collection.index.loc[collection.numbers, "split"]
    members = {split: splits.index[splits == split].tolist() for split in _FOLDERS}
    in_order = [number for numbers in members.values() for number in numbers]

    def pairs() -> Iterator[Arrays]:
        for done, arrays in enumerate(alike_pairs(collection.arrays, in_order, collection.manifest["variables"]), 1):
            job.progress("samples", done, len(collection))
            yield arrays

    with whole_folder(output) as staging:
        rest = pairs()
        for split, numbers in members.items():
            if numbers:
                write_stacked(staging / _FOLDERS[split], islice(rest, len(numbers)), len(numbers))
        write_text(staging / "scenario.toml", to_toml(collection.scenario))


def export_radargram(source: Path, layout: str, output: Path, size: Sequence[int] | None, raw: bool) -> Path:
    """Write a user's line as the picture that the same export makes of a sample, for a trained network to look at."""
    path = output / f"{source.stem}.{'jpg' if _writer(layout) is _voc else 'png'}"
    check_replaceable(output, source, folder=True)
    if (survey := read_survey(source)).is_spectral:
        raise InputError(f"--format takes a collection or traces in time, and {source} holds sweeps")
    with whole_folder(output) as staging:
        picture(without_markers(survey).total.astype(float), size, raw).save(staging / path.name, quality=100)
    return path
