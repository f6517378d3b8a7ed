import math

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from clce import ConeBeam, FanBeam, GeometryError, Grid, VolumeGrid
from clce.io import write_geometry
from clce.io._geometry_file import read_geometry
from seeds import fresh

BASE = "channels = 100\nsource_to_center = 500\n"
ARC = BASE + "channel_angle = 0.002\n"
ANGLES = [0, -0.5, 90.25, 180]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "g.toml").write_bytes(text.encode(encoding))
        return FanBeam.from_toml(tmp_path / "g.toml")

    return load


def test_python_argument_names_are_keys(load):
    common = {"channels": 100, "source_to_center": 500}
    assert load(ARC + "views = 8\ncenter = 49.25") == FanBeam.arc(
        views=8, channel_angle=0.002, center=49.25, **common
    )
    assert load(
        f"[geometry]\n{BASE}angles = [0, 1.5]\nchannel_pitch = 2\nsource_to_detector = 900"
    ) == FanBeam.flat(angles=[0, 1.5], channel_pitch=2, source_to_detector=900, **common)
    assert load(
        'detector = "parallel"\nviews = 8\nchannels = 9\nchannel_pitch = 2'
    ) == FanBeam.parallel(views=8, channels=9, channel_pitch=2)
    assert load(BASE + 'detector = "lattice"\nviews = 360') == FanBeam.lattice(360, 100, 500)


@pytest.mark.parametrize(
    "spacing",
    [
        "channel_angle_rad = 0.002",
        f"channel_angle_deg = {math.degrees(0.002)}",
        f"fan_angle_deg = {math.degrees(0.2)}",
        'detector = "Arc"\nchannel_pitch = 2\nsource_to_detector = 1000',
    ],
)
def test_every_way_to_give_an_arc(load, spacing):
    geometry = load(f"{BASE}views = 4\n{spacing}")
    assert (geometry.detector, geometry.channel_angle) == ("arc", pytest.approx(0.002))


def test_start_and_step(load):
    geometry = load(ARC + "views = 3\nstart_angle_deg = 90\nangle_step_deg = -30")
    assert_allclose(np.degrees(geometry.angles), [90, 60, 30])


def test_presets(load):
    assert FanBeam.from_toml("paper") == FanBeam.lattice().with_views(1164)
    assert load('preset = "paper"\nviews = 291') == FanBeam.lattice().with_views(291)
    changed = load('preset = "clinical-888"\nangles = [0, 1]\nchannel_angle = 0.001')
    assert (changed.shape, changed.channel_angle) == ((2, 888), 0.001)
    with pytest.raises(GeometryError, match="presets are paper"):
        FanBeam.from_toml("papre")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(load, encoding):
    text = "# 360\N{DEGREE SIGN}\n" + ARC + "views = 8\n"
    assert load(text.replace("\n", "\r\n"), encoding) == load(text)


@pytest.mark.parametrize(
    "data",
    [
        b"0\n-0.5\n90.25\n180\n",
        b"0,-0.5,90.25,180",
        b"[0, -5e-1, +90.25, 180.]",
        b'# by hand\nAngle (\xb0)\r\n"0";\r\n\r\n -.5 # note\r\n90.25\r\n180\r\n',
        "0\t\N{MINUS SIGN}0.5\t90.25\t180".encode("utf-16"),
    ],
)
def test_angles_from_a_text_file(load, tmp_path, data):
    (tmp_path / "angles.txt").write_bytes(data)
    assert_allclose(np.degrees(load(ARC + 'angles_deg = "angles.txt"').angles), ANGLES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n0,5\n1", "line 2.*decimal comma"),
        ("0,0;0,5;1,0", "decimal comma"),
        ("1 0.0\n2 0.5", "line 1: it has 2 columns; .*angles_column"),
        ("0\nten\n20", "line 2: 'ten' is not a number"),
        ("nan\n10\n20", "line 1: 'nan' is not a number"),
        ("angle\n#DIV/0!\n20", "line 2: '#DIV/0!' is not a number"),
        ('angle\n""\n20', "line 2: .* is not a number"),
        ("angle\nabout 10\n20", "line 2: 'about' is not a number"),
        ("", "no numbers"),
    ],
)
def test_doubtful_angle_files_are_refused(load, tmp_path, text, cause):
    (tmp_path / "angles.txt").write_text(text)
    with pytest.raises(GeometryError, match=rf"angles\.txt.*{cause}"):
        load(ARC + 'angles_deg = "angles.txt"')


@pytest.mark.parametrize(
    ("title", "line", "column"),
    [
        ("Scan 12\nDate: 2024-05-01\n2 May, stage B\nViews: 4\n", "{angle}", None),
        ('Stage log\n""\nangle\n', "{angle}", None),
        ("", "{n} {angle}", 2),
        ("Stage log\nindex,Angle (deg),time\n", "{n},{angle},2024-05-01 12:00", '"angle (deg)"'),
        ("# file\tnote\ttheta\n", "view_{n}.tif\t\t{angle}", '"theta"'),
        ("Scan 12\nProjection Angle\n", "{n}:   {angle}", 2),
        ("Views\tExposure\tFrames\n4\t500\t1\nn\tAngle\tTime\n", "{n}\t{angle}\t9", '"angle"'),
        ("Views\tExposure\tFrames\n4\t500\t1\nn\tAngle\tTime\n", "{n}\t{angle}\t9", 2),
        ("4,0.5\n100,200\n# n,angle\n", "{n},{angle}", '"angle"'),
        ("Views 4\nExposure 0.5\nn angle\n", "{n} {angle}", '"angle"'),
        ("sep=;\nn;angle;\n", '"{n}";"{angle}";', 2),
    ],
)
def test_angle_logs_with_titles_and_other_columns(load, tmp_path, title, line, column):
    rows = [line.format(n=n, angle=angle) for n, angle in enumerate(ANGLES)]
    (tmp_path / "log").write_text(title + "\n".join(rows))
    choice = f"angles_column = {column}" if column else ""
    assert_allclose(np.degrees(load(f'{ARC}angles_deg = "log"\n{choice}').angles), ANGLES)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("1;0,0\n2;0,5", 2, "line 1.*decimal point"),
        ("1 0,0\n2 0,5", 2, "line 1.*decimal comma"),
        ("1,0\n2\n3,10", 2, "line 2: it has 1 columns"),
        ("1,0\n2,\n3,10", 2, "line 2: '' is not a number"),
        ("n,angle\n1,nan\n2,5\n3,10", 2, "line 2: 'nan' is not a number"),
        ("1,0\n2,5\nTotal,5", 2, "line 3: 'Total' is not a number"),
        ("1,0\n2,#DIV/0!\n3,5", 2, "line 2: '#DIV/0!' is not a number"),
        ("1,0\n2,5", 3, "2 columns, not 3"),
        ("1,0\n2,5", 0, "counts from 1"),
        ("n,angle\n1,0", '"theta"', "no column has the heading 'theta'"),
    ],
)
def test_doubtful_columns_are_refused(load, tmp_path, text, column, cause):
    (tmp_path / "log").write_text(text)
    with pytest.raises(GeometryError, match=cause):
        load(f'{ARC}angles_deg = "log"\nangles_column = {column}')


@pytest.mark.parametrize(
    "keys",
    [
        "views = 50\nangle_step_deg = 137.5",
        f"views = 50\nangle_step_rad = {math.radians(137.5)}",
        f"angles_deg = {[137.5 * n for n in range(50)]}",
    ],
)
def test_many_turns_are_taken_where_the_key_states_the_unit(load, keys):
    expected = np.radians(137.5 * np.arange(50))
    assert_allclose(np.exp(1j * load(ARC + keys).angles), np.exp(1j * expected), atol=1e-12)


def test_angles_from_an_array(load, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"scan": {"theta": ANGLES, "data": np.eye(4)}})
    assert_allclose(np.degrees(load(ARC + 'angles_deg = "a.mat:scan.theta"').angles), ANGLES)


def test_radians_given_as_degrees_get_a_warning(load):
    with pytest.warns(UserWarning, match="radians"):
        load(ARC + "angles_deg = [0, 2.1, 4.2]")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ARC + "views = 8\ncentre = 3", "unknown key 'centre'; did you mean 'center'"),
        (ARC + "views = 8\nSDD = 3", "did you mean 'source_to_detector'"),
        (ARC + "views = 8\n[gird]\nshape = 4", "did you mean 'grid'"),
        (ARC + "views = 8\n[grid]\ncenter = 4", r"center does not belong under \[grid\]"),
        (ARC + "views = 8\nchannel_angle_deg = 1", "given twice"),
        (ARC + "views = 8\nchannel_pitch = 1", "not channel_angle and channel_pitch"),
        (ARC + "views = 8\nangles = [0, 1]", "views is 8, but there are 2 angles"),
        (ARC + "angles = [0, 90, 180]", "degrees"),
        (ARC + "angles = 180", "for a count, use views"),
        (ARC + 'views = "8"', "views must be a whole number"),
        (ARC + "views = 2_000_000_000", "limit"),
        (ARC + 'views = 8\ndetector = "cone"', "detector must be one of"),
        (ARC + 'views = 8\ndetector = "flat"', "channel_pitch is missing"),
        (ARC + "views = 50\nangle_step = 137.5", "looks like degrees"),
        (ARC + "views = 8\ncenter = -3.25", "offset from the middle, the channel is 46.25"),
        (ARC + "views = 8\nangles_column = 2", "goes with a file"),
        (ARC + 'views = 8\ndetector = "parallel"', "parallel rays have no channel_angle"),
        ("views = 8\nchannels = 9\nchannel_pitch = 1", 'or set detector = "parallel"'),
        (ARC, "give views"),
        ("views = 8", "channels is missing"),
        ("views: 8", "not valid TOML.*line 1"),
    ],
)
def test_errors_name_the_file_and_the_cause(load, text, cause):
    with pytest.raises(GeometryError, match=rf"g\.toml: .*{cause}"):
        load(text)


def test_grids(tmp_path):
    path = tmp_path / "g.toml"
    for text in ("shape = 4\npixel_size = 0.5", ARC + "[grid]\nshape = [4, 4]\npixel_size = 0.5"):
        path.write_text(text)
        assert Grid.from_toml(path) == Grid(4, 0.5)
    path.write_text(ARC)
    with pytest.raises(GeometryError, match=r"no \[grid\]"):
        Grid.from_toml(path)


@pytest.mark.parametrize("seed", range(6))
def test_written_files_read_back_exactly(tmp_path, seed):
    random = np.random.default_rng(fresh(seed))
    common = {"channels": 9, "source_to_center": random.uniform(50, 99), "center": random.random()}
    common |= {"views": 7} if seed % 3 else {"angles": random.uniform(-3, 3, 5)}
    geometry = (
        FanBeam.arc(channel_angle=random.uniform(1e-6, 1e-4), **common)
        if seed % 2
        else FanBeam.flat(channel_pitch=random.random(), source_to_detector=100, **common)
    )
    if seed == 4:
        geometry = FanBeam.parallel(views=7, channels=9, channel_pitch=random.random(), center=3)
    grid = Grid((3, 4), random.random(), random.normal(size=2) * (seed > 2))
    write_geometry(tmp_path / "g.toml", geometry, grid)
    assert FanBeam.from_toml(tmp_path / "g.toml") == geometry
    assert Grid.from_toml(tmp_path / "g.toml") == grid


PANEL = BASE + "channel_pitch = 2\nsource_to_detector = 1000\nrows = 8\nrow_pitch = 3\n"


@pytest.fixture
def load_cone(tmp_path):
    def load(text):
        (tmp_path / "g.toml").write_text(text)
        return read_geometry(tmp_path / "g.toml")

    return load


def test_a_cone_and_its_volume(load_cone):
    grid = "[grid]\nshape = [2, 3, 4]\npixel_size = 1\nslice_spacing = 2\ncenter = [0, 0, 5]"
    cone, volume = load_cone(f"{PANEL}views = 4\nroll_deg = 1\ncenter_row = 2\n{grid}")
    assert (cone.shape, cone.detector, cone.center_row) == ((4, 8, 100), "flat", 2)
    assert (cone.roll, cone.row_spacing) == pytest.approx((math.radians(1), 1.5))
    assert volume == VolumeGrid((2, 3, 4), 1, 2, (0, 0, 5))
    assert read_geometry("helical-64")[0].shape == (4 * 1152, 64, 736)


def test_a_helix_by_turns_and_pitch_or_by_its_log(load_cone, tmp_path):
    """The detector is 12 mm high at the axis, so a pitch of -0.5 falls by 6 mm a turn."""
    helix, _ = load_cone(PANEL + "views = 4\nturns = 3\npitch = -0.5\nstart_angle_deg = 10")
    degrees, heights = 10 + 90 * np.arange(12), -1.5 * (np.arange(12) - 5.5)
    np.savetxt(tmp_path / "log", np.transpose([degrees, heights]), header="angle z")
    columns = 'angles_deg = "log"\nangles_column = 1\nheights = "log"\nheights_column = "z"'
    for cone in (helix, load_cone(PANEL + columns)[0]):
        assert_allclose(np.degrees(cone.angles), degrees)
        assert_allclose(cone.heights, heights)
    assert load_cone(PANEL + "views = 4.5\nturns = 2\npitch = 1")[0].views == 9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ARC + "views = 8\nturns = 2", "turns is for a cone beam, which needs the key rows"),
        (ARC + "views = 8\npitch = 2", "did you mean 'channel_pitch'"),
        (ARC + "views = 8\nrows = 2\nrow_pitch = 1", "source_to_detector is missing"),
        (PANEL + "views = 8\nturns = 2", "pitch is missing"),
        (PANEL + "angles = [0, 1]\nturns = 2\npitch = 1", "not with angles"),
        (PANEL + "views = 8\nheights = [0, 1]", "heights"),
        (PANEL + 'views = 8\ndetector = "arc"\nroll = 0.1', "roll is for a flat detector"),
        (PANEL + "views = 8\n[grid]\nshape = 4\npixel_size = 1", "slice_spacing is missing"),
        (ARC + "views = 8\nshape = 4\npixel_size = 1\nslice_spacing = 1", "is for a VolumeGrid"),
    ],
)
def test_errors_of_cones(load_cone, text, cause):
    with pytest.raises(GeometryError, match=rf"g\.toml: .*{cause}"):
        load_cone(text)


def test_a_cone_is_not_taken_for_a_fan(load):
    with pytest.raises(GeometryError, match="has rows, so it is a ConeBeam"):
        load(PANEL + "views = 8")


@pytest.mark.parametrize("seed", range(4))
def test_written_cones_read_back_exactly(tmp_path, seed):
    random = np.random.default_rng(fresh(seed))
    sizes = {"views": 7, "rows": 3, "channels": 9, "source_to_center": 60, "source_to_detector": 99}
    sizes |= {name: random.uniform(0.1, 1) for name in ("row_pitch", "center", "center_row")}
    cone = (
        ConeBeam.arc(channel_angle=random.uniform(1e-4, 1e-3), **sizes)
        if seed % 2
        else ConeBeam.flat(channel_pitch=1, roll=random.uniform(-0.02, 0.02), **sizes)
    )
    cone = cone.helix(-3.5, random.uniform(0.5, 1)) if seed > 1 else cone
    grid = VolumeGrid((2, 3, 4), *random.uniform(0.1, 1, 2), random.normal(size=3))
    write_geometry(tmp_path / "g.toml", cone, grid)
    assert read_geometry(tmp_path / "g.toml") == (cone, grid)
