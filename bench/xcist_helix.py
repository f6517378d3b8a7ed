"""A helix from the XCIST simulator, with its own gantry, focal spot, cells and noise, at 70 keV.

Prints Markdown. With a path, it also draws coronal cuts.
"""

import contextlib
import io
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import gecatsim
import numpy as np

import clce
import subjects

SOURCE, DETECTOR, CHANNELS, ROWS, CHANNEL_PITCH, ROW_PITCH = 540, 950, 150, 16, 2.6, 2.6
VIEWS, TURNS, SPARSE_STEP, KEV = 252, 7, 8, 70
FEED = ROWS * ROW_PITCH * SOURCE / DETECTOR
GRID = clce.VolumeGrid((72, 128, 128), 1.5, 1.5, center=(0, 0, 5))
HEAD = [replace(one, angle=0) for one in clce.phantoms.head().ellipsoids]


def phantom_file() -> str:
    """In XCIST an object replaces what is beneath it. Each is water of some density."""
    lines = ["materialList = {'water'};"]
    # It fails without a cylinder, so one comes first, and is covered by the skull.
    for number, one in enumerate([HEAD[-1], *HEAD], 1):
        beneath = sum(other.attenuation for other in HEAD[: np.clip(number - 2, 0, 2)])
        fields = {
            "center({},:)": list(one.center),
            "half_axes({},:)": list(one.radii),
            "euler_angs({},:)": [0, 0, 0],
            "density({})": round((beneath + one.attenuation) / 0.02, 6),
            "type({})": 2 if number == 1 else 1,
            "material({})": 1,
            "axial_lims({},:)": [0, 0],
            "shape({})": 0,
            "clip{{{}}}": [],
        }
        for name, value in fields.items():
            lines.append(f"object.{name.format(number)} = {str(value).replace(',', '')};")
        lines.append("")
    return "\n".join(lines)


def scan() -> tuple[np.ndarray, clce.ConeBeam]:
    ct = gecatsim.CatSim()
    settings = {
        "scanner": {
            "sid": SOURCE,
            "sdd": DETECTOR,
            "detectorColCount": CHANNELS,
            "detectorRowCount": ROWS,
            "detectorRowsPerMod": ROWS,
            "detectorColSize": CHANNEL_PITCH,
            "detectorRowSize": ROW_PITCH,
            "detectorColOffset": 0.25,
        },
        "protocol": {
            "viewsPerRotation": VIEWS,
            "viewCount": VIEWS * TURNS,
            "stopViewId": VIEWS * TURNS - 1,
            "tableSpeed": FEED,
            "startZ": -FEED * TURNS / 2,
        },
        "physics": {"monochromatic": KEV, "viewSampleCount": 1, "srcYSampleCount": 1},
        "phantom": {
            "callback": "Phantom_Analytic",
            "projectorCallback": "C_Projector_Analytic",
            "projectorNumThreads": 1,
        },
    }
    for part, values in settings.items():
        vars(getattr(ct, part)).update(values)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        ct.phantom.filename, ct.resultsName = f"{folder}/head.ppm", f"{folder}/scan"
        Path(ct.phantom.filename).write_text(phantom_file())
        ct.run_all()
        projections = np.fromfile(f"{folder}/scan.prep", np.float32).reshape(-1, ROWS, CHANNELS)
    # XCIST's source starts on the y axis, and falls as its table advances.
    turned = np.arange(VIEWS * TURNS) / VIEWS
    return projections, clce.ConeBeam.arc(
        angles=np.pi / 2 + 2 * np.pi * turned,
        heights=FEED * (TURNS / 2 - turned),
        rows=ROWS,
        channels=CHANNELS,
        row_pitch=ROW_PITCH,
        channel_angle=2 * np.arctan(CHANNEL_PITCH / 2 / DETECTOR),
        source_to_center=SOURCE,
        source_to_detector=DETECTOR,
        center=(CHANNELS - 1) / 2 - 0.25,
    )


def main() -> None:
    projections, cone = scan()
    sparse = projections[::SPARSE_STEP], cone.select(np.s_[::SPARSE_STEP]), GRID
    volumes = {
        f"FBP, {VIEWS} views a turn": clce.fbp(projections, cone, GRID),
        f"FBP, {VIEWS / SPARSE_STEP:g}": clce.fbp(*sparse),
        f"default, {VIEWS / SPARSE_STEP:g}": clce.reconstruct(*sparse),
    }
    water = gecatsim.GetMu("water", KEV)[0] / 10
    truth = clce.mu_to_hu(clce.phantoms.Phantom3D(HEAD).volume(GRID))
    brain = replace(HEAD[1], radii=tuple(np.subtract(HEAD[1].radii, 5)), attenuation=1)
    inside = clce.phantoms.Phantom3D([brain]).volume(GRID) > 0.99
    images = {name: clce.mu_to_hu(volume, water=water) for name, volume in volumes.items()}
    subjects.print_header("", "rms error, HU", "in the brain", "the brain's mean (40)")
    for name, hu in images.items():
        errors = (np.sqrt(np.mean((hu - truth)[part] ** 2)) for part in (np.s_[:], inside))
        mean = hu[inside & (abs(truth - 40) < 0.01)].mean()
        subjects.print_row(name, *(f"{value:.1f}" for value in (*errors, mean)))
    if sys.argv[1:]:
        cuts = {name: hu[:, 81] for name, hu in {"truth": truth, **images}.items()}
        subjects.draw([cuts], (-110, 190), sys.argv[1])


if __name__ == "__main__":
    main()
