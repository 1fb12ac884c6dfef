"""B-scans that come as pictures."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from gprbed.geometries.base import GprbedWarning, InputError
from gprbed.harness import read_survey

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

ROWS, COLUMNS = np.mgrid[:96, :80]
LATE = (ROWS - np.hypot(35, COLUMNS - 30)) / 7
ECHOES = 0.7 * np.cos(3 * LATE) * np.exp(-(LATE**2)) + np.sin((ROWS - 12) / 3) * np.exp(-(((ROWS - 12) / 9) ** 2))
GREY = np.rint(127.5 + 127.5 * ECHOES).astype(np.uint8)


def read(picture, path, **saving):
    picture.save(path, **saving)
    return read_survey(path, window=9.6e-9, step=0.01)


def coloured(name, levels=GREY):
    return Image.fromarray(colormaps[name](levels, bytes=True)[..., :3])


@pytest.mark.parametrize(
    ("mode", "name"),
    [("L", "a.png"), ("RGB", "a.BMP"), ("P", "a.png"), ("LA", "a.png"), ("RGBA", "a.tiff"), ("CMYK", "a.tif")],
)
def test_a_grey_picture_reads_the_same_however_it_is_saved(tmp_path, mode, name):
    survey = read(Image.fromarray(GREY).convert(mode), tmp_path / name)
    assert np.array_equal(survey.total, GREY.T - 127.5)
    assert (survey.times[1] * 1e9, survey.positions[-1, 0]) == pytest.approx((0.1, 0.79))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_sixteen_bits_are_all_kept(tmp_path, name):
    stored = np.rint(32767.5 + 32767.5 * ECHOES).astype(np.uint16)
    assert np.array_equal(read(Image.fromarray(stored), tmp_path / name).total, stored.T - 32767.5)


def test_floating_point_numbers_keep_their_own_zero(tmp_path):
    assert read(Image.fromarray(ECHOES.astype("f4")), tmp_path / "a.tif").total == pytest.approx(ECHOES.T, abs=1e-6)


def test_a_photograph_is_read_as_a_viewer_turns_it(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # turn it clockwise to view it
    survey = read(Image.fromarray(np.rot90(GREY)).convert("RGB"), tmp_path / "a.jpg", exif=exif, quality=95)
    assert survey.total == pytest.approx(GREY.T - 127.5, abs=6)


@pytest.mark.parametrize("name", ["seismic", "RdBu", "jet", "viridis"])
def test_a_known_colour_map_is_undone(tmp_path, name):
    assert read(coloured(name), tmp_path / "a.png").total == pytest.approx(GREY.T - 127.5, abs=3)
    compressed = read(coloured(name), tmp_path / "a.jpeg")
    assert np.corrcoef(compressed.total.ravel(), ECHOES.T.ravel())[0, 1] > 0.98


def test_other_colours_give_their_luminance_with_a_warning(tmp_path):
    green = Image.fromarray(np.dstack([0 * GREY, GREY, 0 * GREY]))
    with pytest.warns(GprbedWarning, match="luminance"):
        survey = read(green, tmp_path / "a.png")
    assert survey.total == pytest.approx(np.asarray(green.convert("L")).T - 127.5, abs=1)


@pytest.mark.parametrize(("name", "saving"), [("gray", {}), ("seismic", {"transparent": True}), ("seismic", {})])
def test_a_plot_with_axes_is_refused(tmp_path, name, saving):
    figure = Figure(figsize=(3, 2), dpi=60)
    figure.subplots().imshow(ECHOES, cmap=name, aspect="auto")
    figure.savefig(tmp_path / "a.png", **saving)
    with pytest.raises(InputError, match=r"margins.*crop"):
        read_survey(tmp_path / "a.png", window=8e-9)


def test_edges_in_the_colour_of_zero_are_read_with_a_warning(tmp_path):
    with pytest.warns(GprbedWarning, match="if they are margins"):
        read(coloured("seismic", np.pad(GREY, 5, constant_values=128)), tmp_path / "a.png")


def test_commands_say_what_a_picture_lacks_and_never_replace_it(gprbed):
    Image.fromarray(GREY).save("a.png")
    stored = Path("a.png").read_bytes()
    Path("cut.png").write_bytes(stored[:200])
    for arguments, cause in (
        (("image", "a.png"), "give --window"),
        (("info", "a.png", "--window", 0), "cannot be 0"),
        (("info", "cut.png", "--window", "8ns"), "truncated"),
        (("plot", "a.png", "--window", "8ns", "-o", "a.png"), "replace the input"),
        (("info", "."), "no gprMax output\n"),
    ):
        refused = gprbed(*arguments)
        assert (refused.code, cause in refused.err) == (2, True), refused.err
    assert Path("a.png").read_bytes() == stored


def test_a_public_picture_of_a_wall(public):
    path = public / "walls" / "images" / "AIR_0993.png"
    survey = read_survey(path, window=8e-9)
    assert (survey.total.shape, survey.total.min(), survey.total.max()) == ((261, 256), -127.5, 127.5)
