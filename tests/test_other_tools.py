"""The recipes of docs/other-tools.md, on sinograms that each tool has made itself."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import clce

PAGE = Path(__file__).parents[1] / "docs" / "other-tools.md"
TURN = np.linspace(0.3, 0.3 + 2 * np.pi, 90, endpoint=False)


@pytest.fixture(scope="module")
def page():
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), names)
    return SimpleNamespace(**names)


def blobs(rows, cols):
    """No turn or mirror maps it onto itself, and a shift of half a pixel changes it by 15 %."""
    y, x = np.mgrid[:rows, :cols] - np.array([rows, cols])[:, None, None] / 2
    places = [(8, -3, 0.03), (-5, -7, 0.02), (-1, 9, 0.01)]
    return sum(top * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 8) for a, b, top in places)


def assert_recovers(image, sinogram, geometry, grid):
    found = clce.reconstruct(sinogram, geometry, grid)
    np.testing.assert_allclose(found, image, atol=0.07 * image.max())


@pytest.mark.parametrize(("kind", "distances"), [("parallel", ()), ("fanflat", (80, 40))])
def test_astra(page, kind, distances):
    astra = pytest.importorskip("astra")
    image = blobs(36, 44)
    volume = astra.create_vol_geom(36, 44, -9, 13, -12, 6)
    rays = astra.create_proj_geom(kind, 0.4, 120, TURN, *distances)
    projector = astra.create_projector("strip_fanflat" if distances else "strip", rays, volume)
    _, sinogram = astra.create_sino(image, projector)
    assert_recovers(image, sinogram, *page.from_astra(rays, volume))


@pytest.mark.parametrize("kind", ["parallel", "fan-flat", "fan-curved"])
def test_svmbir(page, tmp_path, kind):
    svmbir = pytest.importorskip("svmbir")
    image = np.stack([blobs(36, 44), blobs(36, 44)[::-1]])
    options = {"geometry": kind, "delta_channel": 0.4, "center_offset": 2.5}
    if kind != "parallel":
        options |= {"dist_source_detector": 90, "magnification": 1.5}
    own = {"delta_pixel": 0.5, "svmbir_lib_path": str(tmp_path), "num_threads": 1, "verbose": 0}
    sinogram = svmbir.project(image, TURN, 100, **options, **own)
    assert_recovers(image, *page.from_svmbir(sinogram, TURN, **options), clce.Grid((36, 44), 0.5))


@pytest.mark.filterwarnings("ignore:Radon transform")
@pytest.mark.parametrize("size", [40, 41])
@pytest.mark.parametrize("circle", [True, False])
def test_scikit_image(page, size, circle):
    transform = pytest.importorskip("skimage.transform")
    image, theta = blobs(size, size), np.arange(0, 180, 3)
    assert_recovers(image, *page.from_radon(transform.radon(image, theta, circle), theta, size))
