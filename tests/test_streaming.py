"""A scan that is read, reconstructed and written in slabs gives what the whole would."""

import json
import tracemalloc
import weakref
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import clce
from clce.io import Placement, Scan, read_scan, reconstruct_file, write_image, write_scan
from clce.io._images import write_slabs
from clce.phantoms import chest
from command_line import run_fixture  # noqa: F401
from scanners import cone
from seeds import fresh

ROWS, FEW_SLICES = 21, 400_000  # The second is a budget, in bytes.
HALF_TURN = clce.FanBeam.parallel(angles=np.arange(40) * np.pi / 40, channels=44, channel_pitch=10)
GRID = clce.Grid(24, 17)
STACK = np.multiply.outer(np.linspace(0.2, 0.5, ROWS), chest().sinogram(HALF_TURN, rays=3))
COUNTS = np.rint(5e4 * np.exp(-STACK)).astype(np.uint16).swapaxes(0, 1)
VOLUME = clce.fbp(-np.log(COUNTS.swapaxes(0, 1) / 5e4), HALF_TURN, GRID)
OPTIONS = {"flat": 5e4, "axes": "views,rows,channels", "method": "fbp", "memory": FEW_SLICES}
pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("run")]


def write_hdf5(name, **storage):
    with h5py.File(name, "w") as file:
        file.create_dataset("p", data=COUNTS, **storage)


def write_folder(name, suffix):
    Path(name).mkdir()
    for view, frame in enumerate(COUNTS):
        Image.fromarray(frame.copy()).save(f"{name}/p{view}{suffix}")


INPUTS = {
    "a.npy": lambda name: np.save(name, COUNTS),
    "a.npz": lambda name: np.savez_compressed(name, COUNTS),
    "a.raw": COUNTS.tofile,
    "a.tif": lambda name: tifffile.imwrite(name, COUNTS, compression="zlib"),
    "plain.h5": write_hdf5,
    "packed.h5": lambda name: write_hdf5(name, chunks=(1, ROWS, 44), compression="gzip"),
    "tiffs": lambda name: write_folder(name, ".tif"),
    "pngs": lambda name: write_folder(name, ".png"),
}


def from_hu(values):
    return 0.02 * (1 + np.asarray(values) / 1000)


def read_hdf5(name):
    with h5py.File(name) as file:
        return file["image"][()]


OUTPUTS = {
    "out.npy": np.load,
    "out.tif": tifffile.imread,
    "out.h5": read_hdf5,
    "out.nii.gz": lambda name: from_hu(nibabel.load(name).dataobj).T,
    "out": lambda name: from_hu(clce.read_ct(name).hu),
}


@pytest.fixture
def slabs(monkeypatch):
    """The count of slices of each call of `reconstruct`."""
    counts = []

    def counting(sinogram, *arguments, **options):
        counts.append(len(sinogram) if sinogram.ndim == 3 else 1)
        return clce.reconstruct(sinogram, *arguments, **options)

    monkeypatch.setattr("clce.io._slab_job.reconstruct", counting)
    return counts


@pytest.mark.parametrize(("name", "output"), list(zip(INPUTS, [*OUTPUTS] * 2, strict=False)))
def test_each_input_and_each_output(name, output, slabs):
    INPUTS[name](name)
    raw, seen = {"dtype": "uint16"} if name == "a.raw" else {}, []
    before = set(Path().iterdir())
    reconstruct_file(
        name, output, HALF_TURN, GRID, progress=lambda n, of: seen.append(n / of), **OPTIONS, **raw
    )
    assert len(slabs) > 3 and sum(slabs) == ROWS
    lowest = from_hu(-1024) if output == "out" else -np.inf  # As `read_ct` clips.
    assert_allclose(OUTPUTS[output](output), np.maximum(VOLUME, lowest), atol=1.1e-5)
    assert seen == sorted(seen) and seen[-1] == 1 and len(set(seen)) > len(slabs)
    assert set(Path().iterdir()) == before | {Path(output)}


def test_a_file_that_is_packed_by_projection_is_decoded_once(monkeypatch):
    INPUTS["packed.h5"]("a.h5")
    frames, read = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset,
        "__getitem__",
        lambda data, part: frames.append(len(v := read(data, part))) or v,
    )
    reconstruct_file("a.h5", "out.npy", HALF_TURN, GRID, calibrate=True, **OPTIONS)
    assert sum(frames) == len(COUNTS)


def test_memory_does_not_grow_with_the_rows(monkeypatch):
    monkeypatch.setattr("clce.io._frames._PIECE_BYTES", 100_000)
    options = OPTIONS | {"memory": 2e6, "overwrite": True}
    peaks = []
    for copies in (1, 2, 14):  # The first run imports.
        np.savez("a.npz", np.tile(COUNTS, (1, copies, 1)))
        tracemalloc.start()
        reconstruct_file("a.npz", "out.npy", HALF_TURN, clce.Grid(64, 6), **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < min(1.5 * peaks[1], Path("out.npy").stat().st_size / 4)


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_failure_in_a_late_slab_keeps_the_old_output(output):
    np.save("a.npy", COUNTS)
    reconstruct_file("a.npy", output, HALF_TURN, GRID, **OPTIONS)
    old, files = OUTPUTS[output](output), set(Path().rglob("*"))
    np.save("a.npy", np.where(np.arange(ROWS)[:, None] == ROWS - 1, np.nan, COUNTS / 2))
    with pytest.raises(ValueError, match="NaN"):
        reconstruct_file("a.npy", output, HALF_TURN, GRID, overwrite=True, **OPTIONS)
    assert_array_equal(OUTPUTS[output](output), old)
    assert set(Path().rglob("*")) == files


def test_damage_outside_the_chosen_slices_is_found_before_the_output_appears():
    write_scan("a.npz", Scan(STACK, HALF_TURN, GRID))
    last = STACK[-1, -1].astype("f4").tobytes()
    Path("a.npz").write_bytes(Path("a.npz").read_bytes().replace(last, bytes(len(last))))
    with pytest.raises(ValueError, match=r"a\.npz: it is damaged"):
        reconstruct_file("a.npz", "out.tif", slices=0, method="fbp")
    assert not Path("out.tif").exists()


def test_the_slabs_give_one_report_and_one_warning(slabs):
    turn = clce.FanBeam.lattice(360, 101).with_views(90)
    stack = np.stack([chest().sinogram(turn, rays=3)] * 4)
    stack[0, 20] = stack[3, 40] = 0
    write_scan("a.npz", Scan(stack, turn, GRID))
    with pytest.warns(clce.DataWarning, match="bad views 20, 40") as heard:
        done = reconstruct_file("a.npz", "out.npy", memory=FEW_SLICES)
    assert len(heard) == 1 < len(slabs)
    assert [one.faults.bad_views for one in done.info.slices] == [(20,), (), (), (40,)]


def test_the_rows_outside_the_beam_are_named_together():
    np.save("a.npy", COUNTS)
    flat = np.full((ROWS, 44), 5e4)
    flat[:9] = flat[-1] = 0
    with pytest.warns(clce.DataWarning, match="left empty: 0 to 8, 20$") as heard:
        reconstruct_file("a.npy", "out.npy", HALF_TURN, GRID, **OPTIONS | {"flat": flat})
    assert len(heard) == 1
    assert_allclose(np.load("out.npy"), VOLUME * (flat[:, :1, None] > 0), atol=1e-6)


def warnings_of(*arguments, **options):
    with pytest.warns(UserWarning) as caught:
        reconstruct_file(*arguments, **options)
    assert {one.filename for one in caught} == {__file__}
    return [str(one.message) for one in caught]


def test_a_repair_does_not_hide_the_readers_warning():
    turn = clce.FanBeam.lattice(360, 101).with_views(90)
    counts = 5e4 * np.exp(-np.stack([chest().sinogram(turn, rays=3)] * 2))
    counts[0, 20] = 5e4
    np.save("a.npy", counts)
    flat = np.outer([5e4, 0], np.ones(101))
    empty, repaired = warnings_of("a.npy", "out.npy", turn, GRID, flat=flat)
    assert empty.endswith("left empty: 1") and "bad view 20" in repaired


def test_counts_without_a_flat_field_are_named_once():
    np.save("a.npy", COUNTS)
    (warning,) = warnings_of("a.npy", "out.npy", HALF_TURN, GRID, **OPTIONS | {"flat": None})
    assert "--flat" in warning


def test_a_cones_slabs_name_the_uncovered_slices_of_the_whole(slabs):
    circle, grid = cone(rows=16, views=40), clce.VolumeGrid((40, 16, 16), 8, 4)
    write_scan("a.npz", Scan(clce.phantoms.head().projections(circle), circle, grid))
    budget, warning = warnings_of("a.npz", "out.npy", method="fbp", memory=FEW_SLICES)
    filled = np.flatnonzero(np.load("out.npy").any(axis=(1, 2)))
    assert len(slabs) > 1 and "budget" in budget
    assert f"slices 0 to {filled[0] - 1}, {filled[-1] + 1} to 39 at all" in warning


@pytest.mark.parametrize("output", [*OUTPUTS, "out.png"])
def test_no_writer_holds_more_than_the_last_slab(output):
    held = []

    def slabs():
        for _ in range(4):
            assert sum(one() is not None for one in held) <= 1
            slab = VOLUME[:2].copy()
            held.append(weakref.ref(slab))
            yield slab

    write_slabs(output, slabs(), (8,), clce.VolumeGrid((8, *GRID.shape), 1, 1))
    assert len(held) == 4


def test_coupled_slabs_overlap(slabs):
    placement = Placement(np.outer(np.arange(ROWS), [0, 0, 10]), np.eye(3)[:2])
    write_scan("a.npz", Scan(STACK, HALF_TURN, GRID, placement))
    options = {"method": "iterative", "iterations": 3}
    done = reconstruct_file("a.npz", "out.npy", memory=6e5, **options)
    assert done.slice_spacing == 10 and len(done.info.slices) == ROWS < sum(slabs)
    whole = clce.reconstruct(STACK, HALF_TURN, GRID, slice_spacing=10, **options)
    assert np.abs(np.load("out.npy") - whole).max() < 0.02 * whole.max()


def test_a_binned_scan_has_its_object_where_it_was(run):
    fine = clce.FanBeam.parallel(angles=HALF_TURN.angles, channels=133, channel_pitch=3.5)
    stack = [chest().sinogram(fine.with_center(70.2))] * 7
    placement = Placement(np.outer(np.arange(7), [0, 0, 2]), np.eye(3)[:2])
    write_scan("a.npz", Scan(stack, fine, clce.Grid(96, 4), placement))
    (result,) = json.loads(run("reconstruct a.npz --bin 3 --calibrate -o a.nii --json")[0])[
        "results"
    ]
    assert (result["stated_center"], result["center"]) == pytest.approx((66, 70.2), abs=0.3)
    ct = clce.read_ct("a.nii")
    assert ct.grid == clce.Grid(32, 12)
    assert_allclose(ct.placement.centers[:, 2], [2, 8])
    assert clce.psnr(clce.hu_to_mu(ct.hu[0]), chest().image(ct.grid), data_range=0.04) > 26


def test_a_folder_of_pictures_has_one_window():
    np.save("a.npy", COUNTS)
    reconstruct_file("a.npy", "out", HALF_TURN, GRID, format="png", **OPTIONS)
    black, white = np.percentile(VOLUME, [0.1, 99.9])
    for number in (1, ROWS):
        with Image.open(f"out/slice-{number:04}.png") as picture:
            expected = 255 * np.clip((VOLUME[number - 1] - black) / (white - black), 0, 1)
            assert_allclose(picture, expected, atol=0.6)


def test_three_cuts_through_a_volume_have_z_up_and_square_pixels():
    hu = np.random.default_rng(fresh(0)).integers(0, 256, (5, 7, 9))
    write_image("a.png", clce.hu_to_mu(hu), clce.VolumeGrid(hu.shape, 1, 1), window=(0, 255))
    with Image.open("a.png") as file:
        picture = np.asarray(file)
    assert_array_equal(picture[:, :9], hu[2])
    assert_array_equal(picture[1:6, 13:22], hu[::-1, 3])
    assert_array_equal(picture[1:6, 26:], hu[::-1, :, 4])
    write_image("b.png", clce.hu_to_mu(hu), clce.VolumeGrid(hu.shape, 1, 3))
    with Image.open("b.png") as file:
        assert file.height == 15


@pytest.mark.parametrize(("name", "units"), [("a.tif", "mu"), ("a.tif", "hu"), ("a.h5", "hu")])
def test_an_image_that_clce_wrote_is_read_back_whole(run, name, units):
    grid, image = clce.Grid(24, 1 / 3, (1, -2)), np.abs(VOLUME[:3])
    placement = Placement([[5, -7, z] for z in (1, 3.5, 6)], [1, 0, 0, 0, 0.8, -0.6], 2.5)
    write_image(name, image, grid, placement=placement, units=units, water=0.03)
    run(f"simulate {name} -g small.toml -o a.npz")
    scan = read_scan("a.npz")
    assert (scan.grid, scan.placement.thickness) == (grid, 2.5)
    assert_array_equal(scan.placement.positions(grid), placement.positions(grid))
    assert_allclose(scan.sinogram, clce.simulate(image, scan.geometry, grid), atol=1e-6)


def test_a_tiff_of_the_first_releases_tells_its_pixel_size(run):
    tifffile.imwrite("a.tif", np.abs(VOLUME[0]), resolution=(4, 4), resolutionunit="CENTIMETER")
    run("simulate a.tif -g small.toml -o a.npz")
    assert read_scan("a.npz").grid == clce.Grid(24, 2.5)


@pytest.mark.parametrize(("size", "status"), [("300M", 0), ("1.5GiB", 0), ("500", 2), ("0G", 2)])
def test_a_budget_needs_a_unit(run, size, status):
    run(f"reconstruct scan.npz -o a.npy --method fbp --memory {size}", status)


def test_a_tilt_that_a_sample_of_rows_shows_reaches_every_slice(run):
    centers = 20.5 + 0.05 * np.arange(50)
    shifts = np.arange(44) - centers[:, None, None]
    sine, cosine = np.sin(HALF_TURN.angles)[:, None], np.cos(HALF_TURN.angles)[:, None]
    blobs = [(8, 2), (-3, 7), (0, -5)]  # Their x and y, in channels.
    stack = sum(np.exp(-((shifts - x * sine + y * cosine) ** 2) / 8) for x, y in blobs)
    write_scan("a.npz", Scan(stack, HALF_TURN, GRID))
    done = reconstruct_file("a.npz", "a.npy", calibrate=True, method="fbp", memory=4e6)
    assert_allclose([one.center for one in done.geometry], centers, atol=0.2)
    expected = clce.fbp(stack, done.geometry, GRID)
    assert_allclose(np.load("a.npy"), expected, atol=1e-6)
    report = json.loads(run("check a.npz --slices ::7 -o b.npz --json")[0])
    assert report["tilt"] == pytest.approx(0.35, abs=0.05)
    assert_allclose([one.center for one in read_scan("b.npz").geometry], centers[::7], atol=0.2)
