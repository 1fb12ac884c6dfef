"""The pictures of a folder, and boxes as YOLO rows."""

from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from gprbed import InputError, read_survey

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
FEWEST_TRACES, FEWEST_SAMPLES = 8, 16
COLOURS = ("red", "lime")  # by class
Line = tuple[np.ndarray, np.ndarray]  # the traces, and their times in s


def picture_files(folder: Path) -> list[Path]:
    """Return the pictures in a folder, or the one that is named in its place."""
    if not folder.exists():
        raise InputError(f"{folder} does not exist")
    files = sorted(folder.iterdir()) if folder.is_dir() else [folder]
    pictures = [file for file in files if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")]
    if not pictures:
        hint = f"; name {folder / 'images'}" if (folder / "images").is_dir() else ""
        raise InputError(f"{folder} holds no PNG, JPEG, TIFF or BMP pictures{hint}")
    name, times = Counter(file.stem for file in pictures).most_common(1)[0]
    if times > 1:
        raise InputError(f"{folder} holds several pictures named {name}, whose finds would share one file; rename one")
    return pictures


def read_line(path: Path, window: float) -> Line:
    survey = read_survey(path, window=window)
    if len(survey.total) < FEWEST_TRACES or len(survey.times) < FEWEST_SAMPLES:
        raise InputError(f"{path} is too small for a B-scan, which needs {FEWEST_TRACES} by {FEWEST_SAMPLES} pixels")
    return survey.total, survey.times


def read_boxes(path: Path) -> np.ndarray:
    """Return a file's YOLO rows as rows of class, left, top, right, bottom, and a score if they have one."""
    rows = [line.split() for line in path.read_text(encoding="utf-8-sig").splitlines() if line.strip()]
    values = np.array(rows, float) if rows else np.zeros((0, 6))
    centres, sizes = values[:, 1:3], values[:, 3:5]
    return np.column_stack([values[:, 0], centres - sizes / 2, centres + sizes / 2, values[:, 5:]])


def write_boxes(path: Path, finds: np.ndarray) -> None:
    lower, upper = finds[:, 1:3], finds[:, 3:5]
    rows = np.column_stack([finds[:, 0], (lower + upper) / 2, upper - lower, finds[:, 5]])
    np.savetxt(path, rows, "%d %.6f %.6f %.6f %.6f %.4f")


def draw_boxes(path: Path, traces: np.ndarray, finds: np.ndarray) -> None:
    grey = 255 * (traces.T - traces.min()) / (np.ptp(traces) or 1)
    picture = Image.fromarray(grey.astype(np.uint8)).convert("RGB")
    pen = ImageDraw.Draw(picture)
    for find in finds:
        left, top, right, bottom = find[1:5] * np.tile(picture.size, 2)
        pen.rectangle((left, top, right, bottom), outline=COLOURS[int(find[0])])
        pen.text((left, bottom), f"{find[5]:.2f}", fill=COLOURS[int(find[0])])
    picture.save(path)
