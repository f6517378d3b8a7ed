"""The walk-throughs of the guide, run from its pages on real data."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from PIL import Image
from scipy.ndimage import uniform_filter

import clce
from clce.cli import main
from command_line import run_fixture  # noqa: F401

GUIDE = "\n#".join(page.read_text() for page in Path(__file__).parents[1].glob("docs/guide/*.md"))


@pytest.fixture
def follow(tmp_path, monkeypatch):
    def follow(heading, data):
        monkeypatch.chdir(tmp_path)
        Path(data.name).symlink_to(data)
        section = GUIDE.split(f"## {heading}\n")[1].split("\n## ")[0]
        for geometry in re.findall(r"```toml\n(.*?)```", section, re.DOTALL):
            Path("scanner.toml").write_text(geometry)
        for command in re.findall(r"^\$ clce (.*)", section, re.MULTILINE):
            assert main(command.split()) == 0

    return follow


def test_a_measured_scan_gives_the_published_picture(follow, shared_data):
    folder = shared_data / "measured"
    follow("From a measured sinogram to a picture", folder / "htc2022_ta_full.mat")
    published = scipy.io.loadmat(folder / "htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]

    def likeness(name):
        """The published picture has the same pixels, in a smaller square turned another way."""
        with Image.open(name) as file:
            picture = np.asarray(file)
        margin = (len(picture) - 512) // 2
        middle = picture[margin : margin + 512, margin : margin + 512]
        turns = [np.rot90(side, turn) for side in (middle, middle.T) for turn in range(4)]
        return max(np.corrcoef(turn.ravel(), published.ravel())[0, 1] for turn in turns)

    main(["reconstruct", "htc2022_ta_full.mat", "-g", "scanner.toml", "-o", "unchecked.png"])
    assert min(likeness("picture.png"), likeness("direct.png")) > 0.985 > likeness("unchecked.png")


def test_a_series_comes_back_with_its_hu_and_positions(follow, shared_data):
    follow("From a DICOM series to a DICOM series", shared_data / "series")
    before, after = clce.read_ct("series"), clce.read_ct("recovered")
    assert after.grid == before.grid
    assert_allclose(after.positions, before.positions, atol=1e-6)
    assert after.placement.thickness == before.placement.thickness
    soft_tissue = np.abs(uniform_filter(before.hu, (1, 9, 9))) < 150
    error = (after.hu - before.hu)[soft_tissue]
    assert abs(error.mean()) < 1
    assert error.std() < 20


@pytest.mark.parametrize(
    ("name", "center", "is_reversed"),
    [
        ("tooth.h5", 296, False),
        ("neutron.tif", 245, False),
        ("walnut.png", 162.8, True),
        ("quail.mat", 275.35, True),
    ],
)
def test_one_command_for_each_measured_scan(run, shared_data, name, center, is_reversed):
    """The centres are those that come with the data."""
    Path(name).symlink_to(shared_data / "measured" / name)
    for row in re.findall(rf"^\| `{name}` \|(.*)\|$", GUIDE, re.MULTILINE):
        Path(name).with_suffix(".toml").write_text("\n".join(re.findall("`(.*?)`", row)))
    command = re.search(rf"^\$ clce (reconstruct {name} .*)", GUIDE, re.MULTILINE)[1]
    (result,) = json.loads(run(f"{command} --json")[0])["results"]
    assert result["center"] == pytest.approx(center, abs=0.6)
    assert result["rotation_reversed"] == is_reversed
    assert not any("geometry" in warning for warning in result["warnings"])


def test_one_command_for_the_measured_cylinder(run, shared_data):
    """The quick look, as a volume. The data come with a centre of 176.6, from the other end."""
    section = GUIDE.split("## From a folder of projections to a volume")[1]
    Path("scanner.toml").write_text(re.search(r"```toml\n(.*?)```", section, re.DOTALL)[1])
    Path("cylinder").symlink_to(shared_data / "measured" / "cylinder")
    command = re.search(r"^\$ clce (.*) -o", section, re.MULTILINE)[1]
    (result,) = json.loads(run(f"{command} -o look.nii --json")[0])["results"]
    assert result["center"] == pytest.approx(349 - 176.6, abs=0.6)
    assert np.degrees(result["roll"]) == pytest.approx(0.8, abs=0.25)
    assert clce.read_ct("look.nii").hu.shape[0] == 70
