import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import clce
from clce.io import Placement, Scan, line_integrals, read_scan, write_scan
from seeds import fresh

GEOMETRY = clce.FanBeam.arc(views=6, channels=5, channel_angle=0.01, source_to_center=500)
STACK = np.random.default_rng(fresh(0)).uniform(0, 4, (3, 6, 5)).astype(np.float32)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["exchange/data"] = values
        file["exchange/theta"] = np.arange(6.0)


def write_matlab_73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["scan/raw/sinogram"] = values.T
        file["#refs#/a"] = values.T
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def write_pages(path, values):
    for page in values.reshape(-1, 6, 5):
        tifffile.imwrite(path, page, append=True, compression="lzw")


WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a, ">f8")),
    "a.npz": lambda path, a: np.savez_compressed(path, p=a, image=np.eye(9), theta=np.ones(6)),
    "a.tif": lambda path, a: tifffile.imwrite(path, a, photometric="minisblack"),
    "pages.tif": write_pages,
    "a.h5": write_hdf5,
    "a.mat": lambda path, a: scipy.io.savemat(path, {"s": {"t": {"p": a}, "name": "x", "n": 3}}),
    "v73.mat": write_matlab_73,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("values", [STACK, STACK[0]], ids=["stack", "slice"])
def test_every_format_gives_the_same_scan(name, values):
    WRITERS[name](name, values)
    scan = read_scan(name, GEOMETRY)
    assert_array_equal(scan.sinogram, values, strict=True)
    assert scan.geometry == GEOMETRY


def test_a_tiff_without_its_last_pixel_is_refused():
    write_pages("pages.tif", STACK)
    with tifffile.TiffFile("pages.tif") as file:
        end = file.pages[-1].dataoffsets[-1] + file.pages[-1].databytecounts[-1]
    Path("pages.tif").write_bytes(Path("pages.tif").read_bytes()[: end - 4])
    with pytest.raises(ValueError, match=r"pixels .*are missing"):
        read_scan("pages.tif", GEOMETRY)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_refused_by_name(name):
    WRITERS[name](name, STACK)
    whole = Path(name).read_bytes()
    for fraction in (0, 0.1, 0.3, 0.5, 0.7, 0.9):
        Path(name).write_bytes(whole[: int(fraction * len(whole))])
        with pytest.raises(ValueError, match=name):
            read_scan(name, GEOMETRY)


@pytest.mark.parametrize(
    ("name", "key"),
    [("a.h5", "/exchange/data"), ("a.mat", "s.t.p"), ("v73.mat", "scan.raw.sinogram")],
)
def test_keys(name, key):
    WRITERS[name](name, STACK)
    assert_array_equal(read_scan(name, GEOMETRY, key=key).sinogram, STACK)
    with pytest.raises(ValueError, match=rf"no array 'x'; it holds {key.strip('/')} \(3 x 6 x 5\)"):
        read_scan(name, GEOMETRY, key="x")


def test_two_fitting_arrays_are_not_guessed_between():
    np.savez("a.npz", clean=STACK, noisy=STACK)
    with pytest.raises(ValueError, match=r"--key.*clean.*noisy"):
        read_scan("a.npz", GEOMETRY)


@pytest.mark.parametrize(
    ("values", "axes", "expected"),
    [
        (STACK[0].T, "channels,views", STACK[0]),
        (STACK.transpose(1, 0, 2), "views,slices,channels", STACK),
    ],
)
def test_another_axis_order_is_suggested_and_then_taken(values, axes, expected):
    np.save("a.npy", values)
    with pytest.raises(ValueError, match=f"transposed; try --axes {axes}"):
        read_scan("a.npy", GEOMETRY)
    assert_array_equal(read_scan("a.npy", GEOMETRY, axes=axes).sinogram, expected)


def test_a_folder_of_projections_is_read_in_natural_order(tmp_path):
    for view in range(6):
        tifffile.imwrite(f"view{view + 7}.tif", STACK[:, view])
    assert_array_equal(read_scan(tmp_path, GEOMETRY, axes="views,slices,channels").sinogram, STACK)


def test_raw_binary():
    Path("a.raw").write_bytes(b"header" + STACK.astype(">f4").tobytes())
    assert_array_equal(read_scan("a.raw", GEOMETRY, dtype=">f4", offset=6).sinogram, STACK)
    for options, cause in [
        ({}, "give its dtype"),
        ({"dtype": "float32"}, "not whole slices"),
        ({"dtype": "float"}, "such as float32"),
        ({"dtype": "object"}, "such as float32"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_scan("a.raw", GEOMETRY, **options)


def npy_header(stream, shape):
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)


def test_huge_claims_are_refused_from_the_header():
    shape = (10**10, 6, 5)
    with Path("a.npy").open("wb") as stream:
        npy_header(stream, shape)
    with zipfile.ZipFile("a.npz", "w") as archive, archive.open("p.npy", "w") as stream:
        npy_header(stream, shape)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("p", shape, "f4", chunks=(1, 6, 5))
    tifffile.imwrite("a.tif", STACK[0], metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(60000)
    scipy.io.savemat("a.mat", {"p": STACK[0]})
    sides = [np.array(shape, "<i4").tobytes() for shape in ((6, 5), (60000, 60000))]
    Path("a.mat").write_bytes(Path("a.mat").read_bytes().replace(*sides))
    for name in ("a.npy", "a.npz", "a.h5", "a.tif", "a.mat"):
        with pytest.raises(ValueError, match="above the limit"):
            read_scan(name, GEOMETRY)


def test_a_wrong_shape_is_refused_before_the_values_are_loaded():
    """The header is all there is, so an attempt to load would say "cut off"."""
    with Path("a.npy").open("wb") as stream:
        npy_header(stream, (16384, 16384))
    with pytest.raises(ValueError, match="16384 x 16384, but the geometry has 6 views"):
        read_scan("a.npy", GEOMETRY)


def test_no_pickle_is_loaded():
    class Marker:
        def __reduce__(self):
            return Path.touch, (Path("unpickled"),)

    objects = np.full((6, 5), Marker())
    np.save("a.npy", objects)
    np.savez("a.npz", clce_scan_version=objects)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match="pickled objects are never loaded"):
            read_scan(name, GEOMETRY)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("slices", [1, 3])
def test_counts_with_fields_in_every_form(slices):
    gain = np.linspace(1e4, 2e4, slices * 5).reshape(slices, 1, 5)
    counts = 100 + gain * np.exp(-STACK[:slices])
    frames = 100 + gain * np.array([[0.9], [1.1]])
    expected = STACK[:slices].squeeze()

    def by_view(values):
        return values.transpose(1, 0, 2)

    np.savez("a.npz", counts=by_view(counts), white=by_view(frames), dark=np.full(5, 100))
    np.save("flat.npy", 100 + gain[:, 0])
    by_view(counts).tofile("counts.raw")
    by_view(frames).tofile("flat.raw")
    for path, options in [
        ("a.npz", {"flat": ":white", "dark": ":dark"}),
        ("a.npz", {"flat": Path("flat.npy"), "dark": "a.npz:dark"}),
        ("counts.raw", {"flat": "flat.raw", "dark": 100, "dtype": "float64"}),
    ]:
        scan = read_scan(path, GEOMETRY, axes="views,slices,channels", **options)
        assert_allclose(scan.sinogram, expected, atol=1e-5)
    with pytest.warns(UserWarning, match="if it holds counts"):
        read_scan("a.npz", GEOMETRY, axes="views,slices,channels")


def test_dead_channels_and_starved_rays_stay_finite():
    truth = np.tile(np.arange(5.0), (6, 1))
    counts, flat = 1000 * np.exp(-truth), np.full(5, 1000)
    counts[:, 2] = flat[2] = counts[0, 4] = 0
    with pytest.warns(UserWarning, match=r"1 readings|dead channels.*\[2\]") as caught:
        assert_allclose(line_integrals(counts, flat), truth, atol=1e-6)
    assert len(caught) == 2


def test_unsigned_counts_below_the_dark_field_do_not_wrap():
    with pytest.warns(UserWarning, match="clipped"):
        result = line_integrals(np.array([[5, 20]], np.uint16), np.uint16(110), np.uint16(10))
    assert_allclose(result, np.log(10), rtol=1e-6)


@pytest.mark.parametrize(
    ("flat", "dark", "cause"),
    [
        (1, 9, "swapped"),
        (np.ones(4), 0, "does not fit"),
        (np.nan, 0, "NaN"),
        (np.ones((3, 5)), 0, "frames or slices"),
    ],
)
def test_bad_fields(flat, dark, cause):
    with pytest.raises(ValueError, match=cause):
        line_integrals(STACK, flat, dark)


FLAT = clce.FanBeam.flat(
    angles=[0.5, 0, -1.25],
    channels=4,
    channel_pitch=0.2,
    source_to_center=400,
    source_to_detector=550,
    center=1.25,
)


@pytest.mark.parametrize("geometry", [GEOMETRY, FLAT])
def test_a_scan_file_carries_its_geometry(geometry):
    write_scan("scan", Scan(np.ones(geometry.shape), geometry))
    scan = read_scan("scan")
    assert (scan.geometry, scan.grid, scan.placement) == (geometry, None, None)
    assert_array_equal(scan.sinogram, np.ones(geometry.shape, np.float32), strict=True)
    assert read_scan("scan", geometry.with_center(1)).geometry.center == 1


def test_version_1_still_opens_and_is_what_is_written():
    """The fixture is never written again: every later release must read it."""
    fixture = Path(__file__).parent / "data" / "scan-version-1.npz"
    scan = read_scan(fixture)
    assert_array_equal(scan.sinogram, np.arange(24).reshape(2, 3, 4) / 8)
    assert (scan.geometry, scan.grid) == (FLAT, clce.Grid((3, 5), 0.25))
    assert_array_equal(scan.placement.positions(scan.grid), [[0.5, 1.75, 3], [0.5, 1.75, 5.5]])
    assert scan.placement.thickness == 2.5
    write_scan("again.npz", scan)
    with np.load(fixture) as old, np.load("again.npz") as new:
        np.testing.assert_equal(dict(new), dict(old))


PARALLEL = clce.FanBeam.parallel(angles=[0.5, 0, -1.25], channels=4, channel_pitch=0.2, center=1.25)


def test_version_2_still_opens_and_is_what_is_written():
    """Like the file of version 1, this one is never written again."""
    fixture = Path(__file__).parent / "data" / "scan-version-2.npz"
    scan = read_scan(fixture)
    assert_array_equal(scan.sinogram, np.arange(24).reshape(2, 3, 4) / 8)
    assert scan.geometry == (PARALLEL, PARALLEL.with_angles([1, 2, 3]))
    assert scan.grid == clce.Grid((3, 5), 0.25, (4, -8))
    assert_array_equal(scan.weights, [[1, 0, 0.5, 1]])
    assert_array_equal(scan.placement.positions(scan.grid), [[4.5, -6.25, 3], [4.5, -6.25, 5.5]])
    write_scan("again.npz", scan)
    with np.load(fixture) as old, np.load("again.npz") as new:
        np.testing.assert_equal(dict(new), dict(old))


@pytest.mark.parametrize(
    "fields",
    [
        {"geometry": PARALLEL},
        {"geometry": (FLAT, FLAT.with_angles([1, 2, 3]))},
        {"grid": clce.Grid(4, 1, (0, 2))},
        {"weights": np.arange(24).reshape(2, 3, 4)},
    ],
)
def test_whatever_version_1_cannot_hold_makes_version_2(fields):
    write_scan("a.npz", Scan(np.ones((2, 3, 4)), **{"geometry": FLAT} | fields))
    with np.load("a.npz") as file:
        assert file["clce_scan_version"] == 2
    for name, value in fields.items():
        np.testing.assert_equal(getattr(read_scan("a.npz"), name), value)


def test_a_selection_takes_everything_that_belongs_to_its_slices():
    geometries = [GEOMETRY.with_angles(GEOMETRY.angles + turn) for turn in (0, 0.1, 0.2)]
    placement = Placement([[0, 0, z] for z in (0, 2, 4)], np.eye(3)[:2])
    write_scan("a.npz", Scan(STACK, geometries, None, placement, 2 * STACK))
    for chosen in (1, -1, slice(0, 3, 2)):
        scan = read_scan("a.npz", slices=chosen)
        assert_array_equal(scan.sinogram, STACK[chosen])
        assert_array_equal(scan.weights, 2 * STACK[chosen])
        assert scan.geometry == tuple(geometries)[chosen]
        assert_array_equal(scan.placement.centers, np.atleast_2d(placement.centers[chosen]))
    with pytest.raises(ValueError, match=r"a\.npz: its slices are 0 to 2"):
        read_scan("a.npz", slices=3)
    with pytest.raises(ValueError, match="geometry 1 differs"):
        Scan(STACK[:2], [GEOMETRY, clce.FanBeam.lattice(6, 5)])


def test_weights_have_the_axes_of_their_sinogram_and_cover_nan_counts():
    counts, mask = 1000 * np.exp(-STACK[0]), np.ones((6, 5))
    counts[2, 3], mask[2, 3] = np.nan, 0
    np.savez("a.npz", counts=counts.T, mask=mask.T, by_view=mask[:, 3], by_channel=mask[2])
    options = {"key": "counts", "axes": "channels,views", "flat": 1000, "scale": 2}
    for name, expected in [("mask", mask), ("by_view", mask[:, 3:4]), ("by_channel", mask[2:3])]:
        scan = read_scan("a.npz", GEOMETRY, weights=f":{name}", **options)
        assert_array_equal(scan.weights, expected)
        assert_allclose(scan.sinogram[0, :3], 2 * STACK[0, 0, :3], atol=1e-5)
    with pytest.raises(ValueError, match="not negative"):
        Scan(STACK, GEOMETRY, weights=-1)


def test_bad_scan_files():
    np.savez("new.npz", clce_scan_version=4)
    with pytest.raises(ValueError, match=r"version 4.*pip install --upgrade clce"):
        read_scan("new.npz")
    np.savez("bare.npz", sinogram=STACK)
    with pytest.raises(ValueError, match="needs a geometry"):
        read_scan("bare.npz")
    write_scan("a.npz", Scan(STACK, GEOMETRY))
    Path("a.npz").write_bytes(Path("a.npz").read_bytes().replace(STACK[0, 0].tobytes(), bytes(20)))
    with pytest.raises(ValueError, match=r"a\.npz: it is damaged"):
        read_scan("a.npz")
    with pytest.raises(ValueError, match="3 slices, but 1 slice positions"):
        Scan(STACK, GEOMETRY, None, Placement([0, 0, 0], np.eye(3)[:2]))


def test_centres_for_each_slice_make_version_3():
    tilted = tuple(GEOMETRY.with_center(center) for center in (1.5, 2, 2.5))
    write_scan("a.npz", Scan(STACK, tilted))
    with np.load("a.npz") as file:
        assert file["clce_scan_version"] == 3
    assert read_scan("a.npz").geometry == tilted


def test_an_older_file_may_hold_arrays_under_the_newer_names():
    write_scan("a.npz", Scan(STACK, GEOMETRY))
    with np.load("a.npz") as file:
        np.savez("b.npz", **file, rows=3, weights=np.zeros(7))
    assert (read_scan("b.npz").geometry, read_scan("b.npz").weights) == (GEOMETRY, None)


HELIX = clce.ConeBeam.flat(
    angles=[0.5, 7, 14],
    heights=[2, 0, -2.5],
    rows=2,
    channels=4,
    row_pitch=0.3,
    channel_pitch=0.2,
    source_to_center=400,
    source_to_detector=550,
    center=1.25,
    center_row=0.75,
    roll=0.01,
)


def test_version_3_still_opens_and_is_what_is_written():
    fixture = Path(__file__).parent / "data" / "scan-version-3.npz"
    scan = read_scan(fixture)
    assert_array_equal(scan.sinogram, np.arange(24).reshape(3, 2, 4) / 8)
    assert (scan.geometry, scan.grid) == (HELIX, clce.VolumeGrid((2, 3, 5), 0.25, 2.5, (4, -8, 1)))
    assert_array_equal(scan.weights, [[1, 0, 0.5, 1], [1, 1, 1, 0]])
    assert_array_equal(scan.placement.centers, [[1, 2, 3], [1, 2, 5.5]])
    write_scan("again.npz", scan)
    with np.load(fixture) as old, np.load("again.npz") as new:
        np.testing.assert_equal(dict(new), dict(old))


@pytest.mark.parametrize("seed", range(24))
def test_any_part_of_any_format_in_any_order_is_that_of_the_array(seed, monkeypatch):
    monkeypatch.setattr("clce.io._frames._PIECE_BYTES", 50)
    random = np.random.default_rng(fresh(seed))
    name = list(WRITERS)[seed % len(WRITERS)].replace("pages.tif", "a.tif")
    values = random.uniform(0, 4, (7, 6, 5)).astype(np.float32)
    order, signs = random.permutation(3), random.choice([1, -1], 3)
    WRITERS[name](name, values[:: signs[0], :: signs[1], :: signs[2]].transpose(order))
    axes = ",".join("-" * int(signs[n] < 0) + ("slices", "views", "channels")[n] for n in order)
    rows = slice(random.integers(3), random.integers(6, 8), random.integers(1, 3))
    assert_array_equal(read_scan(name, GEOMETRY, axes=axes, slices=rows).sinogram, values[rows])
    kept = values[rows][: len(values[rows]) // 2 * 2, :, :4]
    binned = read_scan(name, GEOMETRY, axes=axes, slices=rows, bin=2)
    expected = kept.reshape(-1, 2, 6, 2, 2).mean((1, 4))
    assert_allclose(binned.sinogram.reshape(expected.shape), expected, rtol=1e-6)
    assert_allclose(binned.geometry.fan_angles, GEOMETRY.fan_angles[:4].reshape(2, 2).mean(1))


def test_a_bin_with_an_ignored_ray_is_ignored():
    weights = np.ones_like(STACK)
    weights[1, 2, 3] = 0
    np.save("a.npy", np.where(weights, STACK, np.nan))
    scan = read_scan("a.npy", GEOMETRY, weights=weights, bin=2)
    assert_array_equal(scan.weights == 0, np.isnan(scan.sinogram))
    assert scan.weights.sum() == 11
