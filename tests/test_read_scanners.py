"""Nikon's and Bruker's scans, and plain folders of projections, from their files to a volume.

The headers have the keys and the forms of number that public ones have. The pictures are simulated.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import clce
from clce.io import read_scan, write_geometry
from command_line import run_fixture  # noqa: F401

CONE = clce.ConeBeam.flat(
    angles=np.radians(20 + 6 * np.arange(60)),
    rows=20,
    channels=64,
    row_pitch=0.8,
    channel_pitch=0.8,
    source_to_center=100,
    source_to_detector=200,
)
TRUE = CONE.replace(angles=-CONE.angles, center=33.2)
HEAD = clce.phantoms.head(radius=10)
PROJECTIONS = 4 * HEAD.projections(TRUE)
COUNTS = np.rint(6e4 * np.exp(-PROJECTIONS)).astype(np.uint16)
NIKON = """[XTekCT]
Name=part 7
InputSeparator=_
InputFolderName=
SrcToObject=100.0
SrcToDetector=200.0
DetectorPixelsX=64
DetectorPixelsY=20
DetectorPixelSizeX=0.8
DetectorPixelSizeY=0.8
DetectorOffsetY=0.0
WhiteLevel=60000.0
Projections=60
InitialAngle=20.0
AngularStep=6.0
Units=mm

[CTPro]
Filter_ThicknessMM=
Projections=2
SliceSingle_Region={X=0,Y=0,Width=0,Height=0}
"""
SKYSCAN = """[System]
Camera Pixel Size (um)=400.0
[Acquisition]
Data Directory=D:\\Results\\b\xe4r
Filename Prefix=bone~00
Number Of Files=   61
Number of Rows=  20
Number Of Columns= 64
Camera binning=2x2
Optical Axis (line)=    9
Object to Source (mm)=100.000
Camera to Source (mm)=200.0
Image Pixel Size (um)=400.000000
Reference Intensity=60000
Rotation Step (deg)=6.000
Scanning Trajectory=ROUND
[Reconstruction]
Object to Source (mm)=99
"""
pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("run")]


def write_scan_folder(header, text, name, first):
    """The top row comes first, and the last picture repeats the first."""
    Path("scan").mkdir()
    Path("scan", header).write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    for number, frame in enumerate([*COUNTS, COUNTS[0]], first):
        tifffile.imwrite(f"scan/{name.format(number)}.tif", frame[::-1])
    return Path("scan", header)


def write_nikon(text=NIKON):
    return write_scan_folder("part 7.xtekct", text, "part 7_{:04}", 1)


def write_skyscan(text=SKYSCAN):
    header = write_scan_folder("bone~00.log", text, "bone~00{:08}", 0)
    tifffile.imwrite("scan/bone~00arc.tif", COUNTS[0, :5])
    Path("scan/bone~00_rec.log").write_text(text)
    return header


@pytest.mark.parametrize("text", [NIKON, NIKON.replace(".", ",").lower()], ids=["plain", "commas"])
def test_nikon(text):
    for path in (write_nikon(text), "scan"):
        scan = read_scan(path)
        assert scan.geometry == CONE
        assert_allclose(scan.sinogram, PROJECTIONS, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "head", "line"),
    [
        ("part 7.ang", "Proj\tAngle(deg)\n", "{}:\t{:08.3f}"),
        (
            "part 7_ctdata.txt",
            "Projections\tExposure(ms)\n60\t500\nProjection\tAngle(deg)\tTime(s)\n",
            "{}\t{}\t1.5",
        ),
    ],
)
def test_nikons_logged_angles_are_preferred(name, head, line):
    header, degrees = write_nikon(), np.arange(60) * 137.5 % 360
    header.with_name(name).write_text(
        head + "\n".join(line.format(*n) for n in enumerate(degrees, 1))
    )
    assert_allclose(np.degrees(read_scan(header).geometry.angles), degrees)


def test_skyscan():
    for path in (write_skyscan(), "scan"):
        scan = read_scan(path)
        assert scan.geometry == CONE.replace(angles=np.radians(6 * np.arange(61)), center_row=9)
        assert_allclose(scan.sinogram[:60], PROJECTIONS, atol=1e-4)


@pytest.mark.parametrize(
    ("write", "text", "cause"),
    [
        (write_nikon, NIKON.replace("SrcToObject", "Src"), "the key SrcToObject is missing"),
        (write_nikon, NIKON.replace("=200.0", "=1,200.0"), "SrcToDetector is '1,200.0', not a"),
        (write_nikon, NIKON.replace("Y=20", "Y=21"), "21 x 64 pixels, but part 7_0001.tif has 20"),
        (write_nikon, NIKON.replace("ns=60", "ns=50"), "61 projections, not 50 or 51"),
        (write_nikon, NIKON.replace("Units=mm", "WhiteLevel=5"), "WhiteLevel is given twice"),
        (write_skyscan, SKYSCAN.replace("ROUND", "SPIRAL"), "trajectory is SPIRAL"),
    ],
    ids=range(6),
)
def test_errors_name_the_header_and_the_cause(write, text, cause):
    header = write(text)
    with pytest.raises(ValueError, match=f"{header.name}: .*{cause}"):
        read_scan(header)


def test_a_missing_projection_is_named_and_none_is_replaced(run):
    header = write_nikon()
    line = f"reconstruct '{header}' -o 'scan/part 7_0002.tif' --force"
    assert "would replace the input" in run(line, 1)[1]
    Path("scan/part 7_0031.tif").unlink()
    with pytest.raises(ValueError, match="part 7_0031 is missing"):
        read_scan(header)


def assert_is_the_head(run, line):
    out, _ = run(f"reconstruct {line} --method fbp -o a.nii --json")
    (result,), ct = json.loads(out)["results"], clce.read_ct("a.nii")
    grid = clce.VolumeGrid(ct.hu.shape, 0.4, 0.4)
    assert_allclose(ct.placement.centers[:, 2], grid.heights, atol=1e-5)
    expected = clce.fbp(PROJECTIONS, TRUE, grid.select(slice(2, -2)))
    assert np.std(clce.hu_to_mu(ct.hu[2:-2]) - np.maximum(expected, 0)) < 0.03 * expected.max()
    return result


def test_a_folder_with_a_horizontal_axis_and_no_flat_field(run):
    Path("scan").mkdir()
    for view, frame in enumerate(COUNTS):
        tifffile.imwrite(f"scan/at_{view * 6}.tif", np.rot90(frame))
    write_geometry("cone.toml", TRUE)
    assert "try --axes views,channels,rows" in run("check scan -g cone.toml", 1)[1]
    result = assert_is_the_head(run, "scan -g cone.toml --axes views,-channels,rows")
    assert "air was taken as 60000" in result["warnings"][0]


def test_the_data_settle_the_signs_of_a_scanners_header(run):
    write_nikon()
    result = assert_is_the_head(run, "scan")
    assert (result["rotation_reversed"], result["center"]) == (True, pytest.approx(33.2, abs=0.1))
