"""Geometries, objects and naive references that several test files share."""

from functools import cache

import numpy as np
import scipy.io

import clce
from clce._simulate import with_noise
from clce.phantoms import Ellipse, Phantom, chest
from seeds import fresh

WATER = 0.02


def arc(channels=160, half_fan=0.45, **options):
    if "angles" not in options:
        options.setdefault("views", 180)
    return clce.FanBeam.arc(
        channels=channels, channel_angle=2 * half_fan / channels, source_to_center=500, **options
    )


def flat(channels=160, half_fan=0.45, **options):
    if "angles" not in options:
        options.setdefault("views", 180)
    pitch = 2 * np.tan(half_fan) * 900 / channels
    return clce.FanBeam.flat(
        channels=channels,
        channel_pitch=pitch,
        source_to_center=500,
        source_to_detector=900,
        **options,
    )


def parallel(channels=160, **options):
    return clce.FanBeam.parallel(channels=channels, channel_pitch=440 / channels, **options)


def cone(curved=False, rows=24, channels=64, ray_spacing=3.5, row_spacing=3.5, **options):
    """With the spacings at the axis, in mm."""
    if "angles" not in options:
        options.setdefault("views", 90)
    source = options.setdefault("source_to_center", 400)
    width = (
        {"channel_angle": ray_spacing / source} if curved else {"channel_pitch": 2 * ray_spacing}
    )
    return (clce.ConeBeam.arc if curved else clce.ConeBeam.flat)(
        rows=rows,
        channels=channels,
        row_pitch=2 * row_spacing,
        source_to_detector=2 * source,
        **width,
        **options,
    )


def disc(radius, center=(0, 0)):
    return Phantom([Ellipse(center, (radius, radius), WATER)])


@cache
def _exact_scan(phantom, geometry):
    return phantom.sinogram(geometry, rays=3)


def scan(geometry, phantom=None, photons=1e6):
    """Of the chest, unless another phantom is given."""
    return with_noise(_exact_scan(phantom or chest(), geometry).copy(), photons, seed=fresh(0))


def coordinates(grid):
    """x and y of each pixel."""
    y, x = ((np.arange(side) - (side - 1) / 2) * grid.pixel_size for side in grid.shape)
    return np.meshgrid(x, y)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def random_setup(seed):
    """A small scan and grid, with any symmetry or none, and a generator for its data."""
    rng = np.random.default_rng(fresh(seed))
    views, channels = int(rng.choice([1, 2, 3, 8, 12, 17, 22, 40])), int(rng.integers(1, 50))
    angles = np.arange(views) * 2 * np.pi / views * rng.choice([1, -1])
    angles += [0, np.pi / 4, rng.uniform(-3, 3), rng.uniform(-0.3, 0.3, views) / views][seed % 4]
    center = None if rng.random() < 0.6 else rng.uniform(0, channels - 1)
    geometry = [arc, flat][rng.integers(2)](
        channels, rng.uniform(0.05, 0.78), angles=angles, center=center
    )
    rows = int(rng.integers(1, 45))
    shape = (rows, rows if rng.random() < 0.6 else int(rng.integers(1, 45)))
    return geometry, clce.Grid(shape, rng.uniform(50, 650) / max(shape)), rng


def naive_projection(image, geometry, grid):
    """Joseph's method from the stated conventions, ray by ray in float64."""
    sinogram = np.zeros(geometry.shape)
    for view, angle in enumerate(geometry.angles):
        source = geometry.source_to_center * np.array([np.cos(angle), np.sin(angle)])
        for channel, heading in enumerate(angle + np.pi + geometry.fan_angles):
            (x, y), dx, dy, rows = source / grid.pixel_size, np.cos(heading), np.sin(heading), image
            if abs(dx) > abs(dy):
                x, y, dx, dy, rows = y, x, dy, dx, image.T
            height, width = rows.shape
            places = x + (np.arange(height) - (height - 1) / 2 - y) * dx / dy + (width - 1) / 2
            hats = np.maximum(1 - np.abs(places[:, None] - np.arange(width)), 0)
            sinogram[view, channel] = np.sum(hats * rows) * grid.pixel_size / abs(dy)
    return sinogram


def measured_scan(shared_data, name):
    """720 views of a Helsinki Tomography Challenge 2022 object."""
    path = shared_data / "measured" / f"htc2022_{name}_full.mat"
    sinogram = scipy.io.loadmat(path, simplify_cells=True)["CtDataFull"]["sinogram"][:720]
    geometry = clce.FanBeam.flat(
        angles=-np.radians(np.arange(720) / 2),
        channels=560,
        channel_pitch=0.2,
        source_to_center=410.66,
        source_to_detector=553.74,
    )
    return sinogram, geometry
