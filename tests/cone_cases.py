"""Cone-beam scans to examine: sound ones of objects that look like faults, and a measured one."""

import warnings

import numpy as np
from PIL import Image

import clce
from clce._cone_calibrate import warn_if_cone_is_contradicted
from clce.phantoms import Ellipsoid, Phantom3D
from scanners import WATER, cone

LONG = 1e4


def body(rng, radius=85, height=LONG):
    """Lumps that differ on every side and along the axis."""
    parts = [Ellipsoid((*rng.uniform(-6, 6, 2), 0), (radius, 0.8 * radius, height), WATER)]
    for _ in range(8):
        center = (*rng.uniform(-0.5, 0.5, 2) * radius, rng.uniform(-1, 1) * min(height / 2, 60))
        radii = rng.uniform(0.08, 0.25, 3) * radius * (1, 1, 1.5)
        parts.append(Ellipsoid(center, radii, rng.choice([-0.5, 1]) * WATER))
    return parts


def _place(rng):
    return rng.uniform(-60, 60, 2) * rng.choice([0, 0.05, 1])


def _wires(rng):
    widths = rng.uniform(0.5, 6, rng.integers(1, 4))
    return [Ellipsoid((*_place(rng), 0), (w, w, LONG), rng.uniform(0.2, 1) / w) for w in widths]


def _plates(rng):
    heights = rng.choice([0, 1.75, -5, 12], rng.integers(1, 3))
    radius = rng.choice([60, 150, 300])
    return [Ellipsoid((0, 0, z), (radius, radius, rng.uniform(1, 5)), WATER) for z in heights]


def _flat_end(rng):
    """The tip of a huge ellipsoid, or two with a gap in the midplane."""
    gap, sides = rng.uniform(0, 3), [1, -1][: rng.integers(1, 3)]
    return [Ellipsoid((*_place(rng), side * (20 + gap)), (220, 180, 20), WATER) for side in sides]


def _tubes(rng):
    radii = np.sort(rng.uniform(10, rng.choice([100, 180]), 2 * rng.integers(1, 6)))
    height = rng.choice([1, 100])
    return [
        Ellipsoid((0, 0, 0), (r, r, r * height), -WATER * (-1) ** i) for i, r in enumerate(radii)
    ]


def _beads(rng):
    places = [(*_place(rng), rng.uniform(-40, 40)) for _ in range(rng.integers(1, 6))]
    return [Ellipsoid(place, [rng.uniform(2, 12)] * 3, 5 * WATER) for place in places]


def _bodies(rng):
    return body(rng, rng.choice([40, 85, 110, 160]), rng.choice([25, 60, LONG]))


def noisy(scan, photons, rng):
    if photons is None:
        return scan.copy()
    counts = np.maximum(rng.poisson(photons * np.exp(-scan)), 1)
    return np.log(photons / counts).astype(np.float32)


def sound_scan(seed):
    rng = np.random.default_rng(seed)
    views = int(rng.choice([24, 24, 37, 60]))
    channels = int(rng.choice([64, 96]))
    curved = rng.random() < 0.4
    rows = int(rng.choice([1, 2, 5, 16, 24]))
    path = rng.choice(["circle", "circle", "arc", "helix"])
    span = rng.uniform(0.1, 0.8) if path == "arc" else 1
    scanner = cone(
        curved,
        rows=rows,
        channels=channels,
        ray_spacing=224 / channels,
        row_spacing=rng.choice([1.5, 3.5, 8]),
        source_to_center=rng.choice([320, 400, 900]),
        angles=rng.uniform(0, 7)
        + np.arange(views) * 2 * np.pi / views * span * rng.choice([1, -1]),
        center=(channels - 1) * rng.choice([0.5, 0.5, rng.uniform(0.45, 0.55), 0.2]),
        center_row=(rows - 1) * rng.choice([0.5, 0.5, rng.random()]),
        **({"roll": rng.uniform(-0.05, 0.05)} if not curved and rng.random() < 0.2 else {}),
    )
    if path == "helix":
        turns, pitch = rng.uniform(1, 4), rng.uniform(0.3, 1.8)
        scanner = scanner.helix(turns * rng.choice([1, -1]), pitch * rng.choice([1, -1]))
    kinds = [_wires, _plates, _flat_end, _tubes, _beads, _bodies]
    chosen = [kinds[seed % len(kinds)], _bodies][: rng.integers(1, 3)]
    phantom = Phantom3D(part for kind in chosen for part in kind(rng))
    photons = [None, None, 1e6, 1e4][rng.integers(4)]
    scan = phantom.projections(scanner, rays=2 if rng.random() < 0.2 else 1, threads=1)
    scan *= min(1, 6 / max(scan.max(), 1e-9))
    return noisy(scan, photons, rng), scanner


def cone_complaints(projections, scanner):
    """What `reconstruct` would say of the scan, without the time that it takes."""
    repaired, faults = clce.repair(projections, scanner)
    assert faults or np.array_equal(repaired, projections)
    with warnings.catch_warnings(record=True, action="always") as heard:
        warn_if_cone_is_contradicted(projections, scanner, None)
    return [str(faults)] * bool(faults) + [str(one.message) for one in heard]


def measured_cylinder(shared_data, views):
    """With only the pitch and the distances known. Its axis is horizontal in the pictures."""
    folder = shared_data / "measured" / "cylinder"
    paths = [folder / f"Projection{angle}.png" for angle in range(0, 360, 360 // views)]
    counts = np.stack([np.asarray(Image.open(path), np.float32).T for path in paths])
    sizes = {"row_pitch": 0.3703, "channel_pitch": 0.3703, "source_to_detector": 457.7}
    scanner = clce.ConeBeam.flat(
        views=views, rows=350, channels=350, source_to_center=308.7, **sizes
    )
    return np.log(47000 / np.maximum(counts, 1)), scanner
