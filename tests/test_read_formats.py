"""What each format can hide: links, missing parts, calibrations and foreign variables."""

import struct
import subprocess
import sys
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import clce
from clce.io import read_scan

GEOMETRY = clce.FanBeam.arc(views=6, channels=5, channel_angle=0.01, source_to_center=500)
STACK = np.arange(90, dtype=np.float32).reshape(3, 6, 5)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()


def read(name, **options):
    return read_scan(name, GEOMETRY, **options).sinogram


def write_hdf5(name, **items):
    with h5py.File(name, "w") as file:
        file.update(items)


def test_every_kind_of_hdf5_link_is_followed():
    write_hdf5("data/frames.h5", counts=STACK)
    with h5py.File("data/a.nxs", "w") as file:
        file["entry/detector/frames"] = h5py.ExternalLink("frames.h5", "counts")
        file["entry/plot/frames"] = h5py.SoftLink("/entry/detector/frames")
        file["entry/detector/mask"] = np.zeros((3, 5))
        file["entry/again"] = file["entry/detector"]
        file["entry/up"] = file["entry"]
    for key in (None, "entry/plot/frames", "entry/detector/frames", "entry/again/frames"):
        assert_array_equal(read("data/a.nxs", key=key), STACK)
    with h5py.File("data/a.nxs", "r+") as file:
        file["entry/mask"] = np.zeros((6, 5))
        file["entry/plot"].attrs["signal"] = "frames"
    assert_array_equal(read("data/a.nxs"), STACK)
    Path("data/frames.h5").unlink()
    with pytest.raises(ValueError, match=r"links to counts in frames\.h5, which is missing"):
        read("data/a.nxs")


def write_virtual(slices):
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    for index in range(slices):
        write_hdf5(f"data/{index}.h5", p=STACK[index])
        layout[index] = h5py.VirtualSource(f"{index}.h5", "p", STACK.shape[1:])
    with h5py.File("data/all.h5", "w") as file:
        file.create_virtual_dataset("p", layout)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (Path.unlink, "that file is missing"),
        (lambda path: write_hdf5(path, other=STACK[1]), "no such dataset"),
        (lambda path: write_hdf5(path, p=STACK[1, :4]), "fewer than it should"),
    ],
)
def test_a_virtual_dataset_needs_all_of_its_sources(damage, cause):
    write_virtual(3)
    assert_array_equal(read("data/all.h5"), STACK)
    damage(Path("data/1.h5"))
    with pytest.raises(ValueError, match=rf"1\.h5.*{cause}"):
        read("data/all.h5")


def test_a_gap_between_virtual_sources_is_reported():
    write_virtual(2)
    with pytest.warns(UserWarning, match="30 values of /p have no source"):
        assert_array_equal(read("data/all.h5")[:2], STACK[:2])


def test_hdf5_values_that_were_never_written():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("stopped", STACK.shape, "f4", chunks=(1, 6, 5))[:2] = STACK[:2]
        file.create_dataset("empty", STACK.shape, "f4")
        file.create_dataset("outside", data=STACK, external=[("a.raw", 0, STACK.nbytes)])
    assert_array_equal(read("a.h5", key="outside"), STACK)
    Path("a.raw").write_bytes(STACK[:2].tobytes())
    causes = {"stopped": "1 of the 3 chunks", "empty": "never written", "outside": "is cut off"}
    for key, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            read("a.h5", key=key)


BITSHUFFLE = """
import sys, clce
geometry = clce.FanBeam.lattice(6, 5)
sys.modules["hdf5plugin"] = None
try:
    clce.io.read_scan("a.h5", geometry)
except ImportError as error:
    print(error)
del sys.modules["hdf5plugin"]
print(clce.io.read_scan("a.h5", geometry).sinogram.sum())
"""


def test_bitshuffle_is_read_with_hdf5plugin_or_names_it():
    plugin = pytest.importorskip("hdf5plugin")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("p", data=STACK, **plugin.Bitshuffle())
    # In a new process, where the filter is not registered yet.
    output = subprocess.check_output([sys.executable, "-c", BITSHUFFLE], text=True)
    assert output.endswith(f"(bitshuffle): pip install hdf5plugin\n{STACK.sum()}\n")


def test_a_cut_off_imagej_stack():
    """Large stacks have one page header, and the count of images only in their description."""
    tifffile.imwrite("a.tif", STACK, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert_array_equal(read("a.tif"), STACK)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-50])
    with pytest.raises(ValueError, match="cut off: ImageJ's header states 3 images"):
        read("a.tif")


def test_ome_tiff_with_absent_planes():
    tifffile.imwrite("a.tif", STACK, ome=True, photometric="minisblack", metadata={"axes": "ZYX"})
    assert_array_equal(read("a.tif"), STACK)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes().replace(b'SizeZ="3"', b'SizeZ="5"'))
    with pytest.raises(ValueError, match="plane 4 of 5 are missing"):
        read("a.tif")


def test_imagej_signed_values_are_calibrated():
    stored = (STACK - 40 + 32768).astype(np.uint16)
    line = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite("a.tif", stored, imagej=True, metadata=line)
    assert_array_equal(read("a.tif"), STACK - 40)
    tifffile.imwrite("a.tif", stored, imagej=True, metadata=line | {"cf": 7})
    with pytest.raises(ValueError, match="calibration function 7"):
        read("a.tif")


def test_png_in_every_grey_form():
    grey = STACK.astype(np.uint8)
    for mode in ("L", "LA", "RGB", "RGBA", "P"):
        Image.fromarray(grey[1]).convert(mode).save("a.png")
        assert_array_equal(read("a.png"), STACK[1])
    Path("a.png").write_bytes(imagecodecs.png_encode(np.dstack([grey[1].astype(np.uint16)] * 3)))
    assert_array_equal(read("a.png"), STACK[1])
    for index, picture in enumerate(grey):
        Image.fromarray(picture.astype(np.uint16)).save(f"data/{index + 9}.png")
    assert_array_equal(read("data"), STACK)
    Path("a.png").write_bytes(Path("a.png").read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut off"):
        read("a.png")
    Image.fromarray(np.dstack(grey)).save("a.png")
    with pytest.raises(ValueError, match="colour"):
        read("a.png")


def matlab_string(name):
    """A variable of class 17, which is how MATLAB saves a string, a table or a datetime."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(kind):
        return element(6, struct.pack("<II", kind, 0))

    handle = (
        flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, b"1234")
    )
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
    return element(14, flags(17) + names + element(14, handle))


def test_foreign_matlab_variables_are_passed_over():
    scipy.io.savemat("a.mat", {"system": scipy.sparse.eye(40000, format="csc"), "p": STACK})
    data = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(data[:128] + matlab_string(b"a") + matlab_string(b"b") + data[128:])
    assert_array_equal(read("a.mat"), STACK)


def test_cells_and_struct_arrays_have_the_same_keys_in_matlab_5_and_7_3():
    cells, structs = np.empty(2, object), np.empty(2, [("p", object)])
    cells[0], cells[1] = structs["p"][1], structs["p"][0] = STACK[:2]
    scipy.io.savemat("5.mat", {"c": cells, "s": structs})
    with h5py.File("7.mat", "w", userblock_size=512) as file:
        a, b = (file.create_dataset(f"#refs#/{n}", data=STACK[n].T).ref for n in range(2))
        file.create_dataset("c", data=[[a], [b]], dtype=h5py.ref_dtype)
        file["c"].attrs["MATLAB_class"] = np.bytes_("cell")
        file.create_dataset("s/p", data=[[b], [a]], dtype=h5py.ref_dtype)
    with Path("7.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    for name in ("5.mat", "7.mat"):
        for key, index in {"c.1": 0, "c.2": 1, "s.1.p": 1, "s.2.p": 0}.items():
            assert_array_equal(read(name, key=key), STACK[index])


@pytest.mark.parametrize(
    "names",
    [
        ["proj_0", "proj_0.5", "proj_1"],
        ["p_0.25", "p_0.5", "p_0.75"],
        ["p_1,25deg", "p_1,5deg", "p_10deg"],
        ["p_-10", "p_-2.5", "p_3"],
        ["p_-10", "p_-5", "p_-1"],
        ["p-10", "p-5", "p0"],
        ["p-2", "p-5", "p-10"],
        ["run1.2", "run1.9", "run1.10"],
        ["2024-05-01_9", "2024-05-01_10", "2024-05-02_1"],
    ],
)
def test_pictures_are_ordered_by_the_values_in_their_names(names):
    for name, values in zip(names, STACK, strict=True):
        tifffile.imwrite(f"data/{name}.tif", values)
    assert_array_equal(read("data"), STACK)


@pytest.mark.parametrize("stray", ["a_preview", "z_preview"])
def test_a_stray_picture_is_named_and_a_pattern_leaves_it_out(stray):
    for index, values in enumerate(STACK):
        tifffile.imwrite(f"data/p{index}.tif", values)
    tifffile.imwrite(f"data/{stray}.tif", STACK[0, :2])
    with pytest.raises(ValueError, match=rf"{stray}\.tif has 2 x 5 pixels"):
        read("data")
    tifffile.imwrite(f"data/{stray}.tif", STACK[0])
    with pytest.warns(UserWarning, match=rf"{stray}\.tif is named unlike.*'p\*\.tif'"):
        read("data")
    assert_array_equal(read("data/p*.tif"), STACK)
    with pytest.raises(ValueError, match="matches no TIFF or PNG"):
        read("data/q*.tif")


def test_tiff_in_every_grey_form():
    grey = STACK[1].astype(np.uint8)
    for mode in ("L", "LA", "RGB", "RGBA"):
        Image.fromarray(grey).convert(mode).save("a.tif")
        assert_array_equal(read("a.tif"), grey)
    inverse = np.tile(np.arange(255, -1, -1, dtype=np.uint16), (3, 1))
    for scale in (256, 257):
        tifffile.imwrite("a.tif", 255 - grey, photometric="palette", colormap=scale * inverse)
        assert_array_equal(read("a.tif"), grey)
    deep = STACK.astype(np.uint16)
    tifffile.imwrite("a.tif", np.stack([deep] * 3, -1), photometric="rgb")
    assert_array_equal(read("a.tif"), STACK)
    tifffile.imwrite("a.tif", deep[[1, 1, 1]], photometric="rgb", planarconfig="separate")
    assert_array_equal(read("a.tif"), grey)
    for pixels, options in [
        (np.dstack(deep), {"photometric": "rgb"}),
        (deep, {"photometric": "rgb", "planarconfig": "separate"}),
        (grey, {"photometric": "palette", "colormap": inverse * np.uint16([[1], [2], [3]])}),
    ]:
        tifffile.imwrite("a.tif", pixels, **options)
        with pytest.raises(ValueError, match="colour"):
            read("a.tif")


@pytest.mark.parametrize("size", [512, 1024, 8192])
def test_hdf5_behind_a_user_block(size):
    with h5py.File("a.h5", "w", userblock_size=size) as file:
        file["p"] = STACK
    assert_array_equal(read("a.h5"), STACK)


def test_an_hdf5_file_that_another_program_is_writing():
    write_hdf5("a.h5", p=STACK)
    fcntl = pytest.importorskip("fcntl")
    with Path("a.h5").open("rb") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)  # As HDF5 locks a file that it writes.
        with pytest.raises(ValueError, match=r"a\.h5: it is in use"):
            read("a.h5")


@pytest.mark.parametrize(
    ("head", "line", "mark", "encoding"),
    [
        ("", "{}", ",", "utf-8"),
        ("# by NumPy\n", "{}", " ", "utf-8"),
        ("sep=;\r\nScan 12\r\na;b;c;d;e\r\n", "{};\r", ";", "utf-8-sig"),
        ("", "  {}\n", "\t", "utf-16"),
        (",0,1,2,3,4\n", "7,{}", ",", "utf-8"),
        ("", '"{}"', '","', "utf-8"),
    ],
)
def test_a_sinogram_as_text(head, line, mark, encoding):
    rows = [line.format(mark.join(f"{value:e}" for value in row)) for row in STACK[1] - 40.5]
    Path("a.txt").write_bytes((head + "\n".join(rows)).encode(encoding))
    assert_array_equal(read("a.txt"), STACK[1] - 40.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5;1,5\n2,5;3,5", "line 1: '0,5' is not a number; write a decimal point"),
        ("0,5 1,5\n2,5 3,5", "line 1: .* write a decimal point"),
        ("1,2,3\n4,,6", "line 2: '' is not a number"),
        ("c2,c1,c0\n1,2,3", "line 1: its numbered headings are out of order"),
        ("1,2,3\n4,5", "line 2: it has 2 numbers, not 3"),
        ("1,#N/A,3\n4,5,6", "line 1: '#N/A' is not a number"),
    ],
)
def test_doubtful_text_is_refused(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read("a.csv")
