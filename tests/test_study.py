import json

import matplotlib.image
import numpy as np
import pytest
from matplotlib.figure import Figure

import clce
from clce._plots import comparison_figure
from clce.cli import main
from clce.io import write_image
from clce.phantoms import chest

METHODS = ["fbp", "linear", "spline", "refine", "clce", "completion", "iterative"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_phantom_study_prints_saves_and_keeps_an_earlier_run(tmp_path, capsys):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "study.json").write_text("earlier")
    assert main(["study", "--views", "97", "--pixel-size", "3.28", "--threads", "2"]) == 0
    printed = capsys.readouterr().out
    assert (tmp_path / "study" / "study.json").read_text() == "earlier"
    report = json.loads((tmp_path / "study-2" / "study.json").read_text())
    assert f"{clce.build_info()['isa']}, 2 threads" in printed
    assert "*" not in printed
    full, *rows = report["results"]
    assert (full["method"], full["views"]) == ("fbp", 1164)
    assert [(row["method"], row["views"], row["scan"]) for row in rows] == [
        (method, 97, "exact") for method in METHODS
    ]
    for row in [*report["results"], report["best_fbp"]]:
        assert f"{row['psnr']:.1f} {row['ssim']:.3f}" in printed
    assert rows[0]["psnr"] + 3 < min(row["psnr"] for row in rows[1:])
    assert matplotlib.image.imread(tmp_path / "study-2" / "study.png").std() > 0.1


@pytest.mark.filterwarnings("ignore:the slice positions")
def test_a_series_with_the_simulated_protocol_as_json(tmp_path, capsys):
    grid = clce.Grid((48, 64), 6.56)
    write_image("series", np.stack([chest().image(grid) * k for k in (0, 1, 0)]), grid)
    options = ["--views", "97", "--protocol", "simulate", "--photons", "1e5", "--json"]
    assert main(["study", "series", "-o", "a/b", *options]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report == json.loads((tmp_path / "a/b/study.json").read_text()) | {"output": "a/b"}
    assert report["image"] == "series (slice 2 of 3)"
    assert (report["pixel_size"], report["photons"]) == (pytest.approx(6.56), 1e5)
    assert {row["scan"] for row in report["results"]} == {"simulate"}
    assert report["best_fbp"]["filter"] == "hann"  # Noise favours the smoothest.
    assert report["best_fbp"]["psnr"] > report["results"][0]["psnr"]


def test_a_real_slice_gives_the_figures_of_an_independent_prototype(
    shared_data, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("clce._plots.comparison_figure", lambda *_, **__: Figure())  # For speed.
    assert main(["study", str(shared_data / "slices" / "chest.dcm"), "--views", "291"]) == 0
    assert "iterative *" in capsys.readouterr().out
    report = json.loads((tmp_path / "study" / "study.json").read_text())
    results = report["results"]
    assert report["best_fbp"]["psnr"] > results[0]["psnr"] + 2
    expected = [42.8, 33.0, 38.1, 39.5, 38.3, 41.0]
    assert [row["psnr"] for row in results[:6]] == pytest.approx(expected, abs=0.5)
    assert [row["scan"] for row in results] == ["project"] * 7 + ["simulate"]


def test_a_named_folder_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "study.png").write_text("earlier")
    assert main(["study", "-o", "."]) == 1
    assert "--force" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_bad_input_is_named_and_leaves_nothing(tmp_path, capsys):
    assert main(["study", "missing.dcm"]) == 1
    assert "missing.dcm" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["study", "--views", "100"])
    assert "582, 388, 291" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_figure_shows_hounsfield_units_in_the_stated_window():
    water = np.full((8, 8), 0.02, np.float32)
    rows = [{"a": water * 1.05, "b": water}, {"c": water}]
    figure = comparison_figure(water, rows, window=(-160, 240), difference=60)
    a, b, a_error, *_ = (image for axes in figure.axes for image in axes.images)
    assert (a.axes.get_title(), b.axes.get_title()) == ("a", "b")
    assert (a.get_clim(), a_error.get_clim()) == ((-160, 240), (-60, 60))
    np.testing.assert_allclose([a.get_array(), a_error.get_array()], 50, atol=0.01)
    assert "-160 to 240 HU" in figure.get_suptitle()


def test_a_title_is_plain_text(tmp_path):
    image = np.zeros((4, 4), np.float32)
    figure = comparison_figure(image, [{"a": image}], title="a$_$b\x1b\udce9.dcm", panel_inches=1)
    figure.savefig(tmp_path / "a.png")
    assert figure.get_suptitle().startswith(r"a$_$b\x1b\xe9.dcm")
