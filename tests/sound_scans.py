"""Random sound scans of objects that look like faults, on awkward geometries."""

import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d

import clce
from clce.phantoms import Ellipse, Phantom
from scanners import arc, flat, parallel

FIELD = 215


def _spot(rng, reach=170):
    """Often near the axis, where a feature lingers in a channel."""
    radius, angle = (
        reach * rng.choice([0, rng.random() ** 3, rng.random(), rng.random()]),
        7 * rng.random(),
    )
    return radius * np.cos(angle), radius * np.sin(angle)


def _wires(rng, pitch):
    radii = pitch * rng.uniform(0.3, 1.5, rng.integers(1, 7))
    return [Ellipse(_spot(rng), (r, r), rng.uniform(0.1, 1) / r) for r in radii]


def _rings(rng, pitch):
    center, wall = _spot(rng, 40), pitch * rng.uniform(0.5, 3)
    value = rng.uniform(0.01, 0.1)
    return [
        Ellipse(center, (r, r), sign * value)
        for outer in rng.uniform(wall + 5, 170, rng.integers(1, 6))
        for r, sign in [(outer, 1), (outer - wall, -1)]
    ]


def _slabs(rng, pitch):
    (x, y), length, thickness = (
        _spot(rng, 100),
        rng.uniform(10, 110),
        min(pitch * rng.uniform(0.5, 4), 8),
    )
    angle, value = rng.choice([0, rng.uniform(0, np.pi)]), rng.uniform(0.005, 0.04)
    return [
        Ellipse(
            (x - gap * np.sin(angle), y + gap * np.cos(angle)),
            (length, thickness),
            value,
            angle=angle,
        )
        for gap in 4 * thickness * np.arange(rng.integers(1, 5))
    ]


def _metal(rng, _):
    return [
        Ellipse(_spot(rng, 120), rng.uniform(3, 12, 2), rng.uniform(0.05, 0.2), angle=rng.random())
        for _ in range(rng.integers(1, 4))
    ]


def _fringes(rng, _):
    return [
        Ellipse(_spot(rng, 120), (r, r), rng.uniform(0.001, 0.01))
        for r in rng.uniform(5, 60, rng.integers(1, 12))
    ]


PARTS = {"wires": _wires, "rings": _rings, "slabs": _slabs, "metal": _metal, "fringes": _fringes}


def _angles(rng):
    views = int(np.exp(rng.uniform(np.log(20), np.log(400))))
    steps, repeats = np.arange(views) / views, int(rng.integers(2, 11))
    kinds = {
        "turn": 2 * np.pi * steps,
        "half turn": np.pi * steps,
        "short scan": np.radians(240) * steps,
        "short arc": np.radians(rng.uniform(20, 150)) * steps,
        "repeats": np.repeat(
            np.linspace(0, rng.choice([1, 2]) * np.pi, max(views // repeats, 8), False), repeats
        ),
        "golden angle": np.radians(137.508 * np.arange(views) % 360),
        "random angles": rng.uniform(0, 2 * np.pi, views),
    }
    name = rng.choice(list(kinds))
    return name, rng.choice([0, rng.uniform(-3, 3)]) + kinds[name]


def draw(seed):
    """A sinogram, its geometry, and a description."""
    rng = np.random.default_rng(seed)
    name, angles = _angles(rng)
    channels = int(np.exp(rng.uniform(np.log(32), np.log(400))))
    center = (channels - 1) * rng.choice([0.5, rng.uniform(0.47, 0.53), rng.uniform(0.15, 0.85)])
    geometry = rng.choice([arc, flat, parallel])(channels, angles=angles, center=center)
    kinds = list(rng.choice(list(PARTS), rng.integers(1, 3), replace=False))
    parts = [one for kind in kinds for one in PARTS[kind](rng, 2 * FIELD / channels)]
    if rng.random() < 0.75:  # One body in five is wider than the field.
        radii = rng.uniform(100, 180, 2) * rng.choice([1, 1, 1, 1, 1.8])
        parts.append(
            Ellipse(_spot(rng, 25), rng.choice([radii, radii[[0, 0]]]), rng.uniform(0.002, 0.015))
        )
    sinogram = Phantom(parts).sinogram(geometry, rays=3)
    if "fringes" in kinds:  # Phase contrast adds the curvature of the path.
        sinogram -= rng.uniform(0.5, 3) * gaussian_filter1d(
            sinogram, 0.8, order=2, truncate=8, mode="nearest"
        )
    # Enough photons that every ray gets some.
    photons = rng.choice([0, 1e4, 1e5, 1e6]) * max(1, np.exp(float(sinogram.max()) - 6))
    if photons:
        sinogram = sinogram + rng.normal(size=sinogram.shape) * np.sqrt(np.exp(sinogram) / photons)
    shape = f"{geometry.detector} {name} {geometry.shape}, centre {center:.1f}"
    return (
        sinogram.astype(np.float32),
        geometry,
        f"{' and '.join(kinds)}, {shape}, {photons:.0e} photons",
    )


def complaints(sinogram, geometry):
    """The warnings of `reconstruct`, which names every repair."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        clce.reconstruct(sinogram, geometry, clce.Grid(8, 40.0), method="iterative", iterations=1)
    return [str(one.message) for one in heard]
