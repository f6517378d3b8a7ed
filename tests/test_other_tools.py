"""The recipes of docs/guide/other-tools.md, on sinograms that each tool has made itself."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import clce

PAGE = Path(__file__).parents[1] / "docs" / "guide" / "other-tools.md"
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


BLOBS = [((5, -3, 2), 0.03), ((-4, -6, -1), 0.02), ((-1, 7, 1), 0.01)]  # x, y, z and the peak


def along(sources, cells):
    """Integrals of the blobs from sources [view, xyz] to cells [view, row, channel, xyz]."""
    rays = cells - sources[:, None, None]
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    misses = [np.cross(rays, place - sources[:, None, None]) for place, _ in BLOBS]
    peaks = [top * np.sqrt(8 * np.pi) for _, top in BLOBS]
    return sum(t * np.exp(-(m**2).sum(-1) / 8) for t, m in zip(peaks, misses, strict=True))


def assert_recovers_volume(projections, cone, grid):
    """Both tools have 8 x 28 x 24 voxels of 0.8 x 1 x 1 around z, y, x = 0.5, -1, 2."""
    z, y, x = np.ix_(0.5 + 0.8 * np.arange(-3.5, 4), np.arange(-14.5, 13), np.arange(-9.5, 14))
    volume = sum(
        top * np.exp(-((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / 8) for (a, b, c), top in BLOBS
    )
    np.testing.assert_allclose(clce.fbp(projections, cone, grid), volume, atol=0.06 * volume.max())


def test_astra_cone(page):
    astra = pytest.importorskip("astra")
    rays = astra.create_proj_geom("cone", 1, 0.8, 24, 60, TURN, 120, 60)
    source, middle, u, v = np.split(astra.geom_2vec(rays)["Vectors"][:, None, None], 4, axis=-1)
    cells = middle + u * np.arange(-29.5, 30)[:, None] + v * np.arange(-11.5, 12)[:, None, None]
    data = along(source[:, 0, 0], cells).swapaxes(0, 1)
    volume = astra.create_vol_geom(28, 24, 8, -10, 14, -15, 13, -2.7, 3.7)
    assert_recovers_volume(*page.from_astra_cone(data, rays, volume))


def test_tigre(page):
    """At angle 0, TIGRE has its source on +x, and its detector's u and v along +y and +z."""
    geo = SimpleNamespace(DSO=120, DSD=180, nDetector=np.array([24, 60]), dDetector=[0.8, 1])
    vars(geo).update(nVoxel=np.array([8, 28, 24]), dVoxel=[0.8, 1, 1], offOrigin=[0.5, -1, 2])
    geo.offDetector = [1.5, -2.5]
    turn = np.exp(1j * TURN)
    plane = turn[:, None, None] * (-60 + 1j * (np.arange(-29.5, 30) - 2.5))
    heights = 0.8 * np.arange(-11.5, 12)[:, None] + 1.5
    cells = np.stack(np.broadcast_arrays(plane.real, plane.imag, heights), -1)
    sources = 120 * np.stack([turn.real, turn.imag, 0 * TURN], -1)
    assert_recovers_volume(*page.from_tigre(along(sources, cells), geo, TURN))
