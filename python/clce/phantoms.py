"""Test objects with exact images and sinograms. Drawn with row 0 on top, they stand upright."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from clce._ellipses import Ellipse, Phantom, to_unit_disc
from clce._ellipsoids import Ellipsoid, Phantom3D
from clce._units import WATER

__all__ = ["Ellipse", "Ellipsoid", "Phantom", "Phantom3D", "chest", "head", "shepp_logan"]

_LUNG, _FAT, _MUSCLE, _BLOOD = -850, -100, 45, 190  # HU; the blood carries contrast agent.


def shepp_logan(*, radius: float = 200.0, modified: bool = False) -> Phantom:
    """Shepp and Logan's head, with its skull at 1000 HU.

    Parameters
    ----------
    radius : float
        The phantom's unit length, in mm.
    modified : bool
        Take Toft's much higher contrasts, which most software shows. Otherwise the brain is 20 HU,
        and its details differ from that by 10 or 20.

    Returns
    -------
    Phantom

    Examples
    --------
    >>> print(clce.mu_to_hu(clce.phantoms.shepp_logan().image(clce.Grid(1, 1.0))).round())
    [[20.]]
    """
    table = [  # x, y upwards, radii, degrees, original value, modified value
        (0, 0, 0.69, 0.92, 0, 2, 1),
        (0, -0.0184, 0.6624, 0.874, 0, -0.98, -0.8),
        (0.22, 0, 0.11, 0.31, -18, -0.02, -0.2),
        (-0.22, 0, 0.16, 0.41, 18, -0.02, -0.2),
        (0, 0.35, 0.21, 0.25, 0, 0.01, 0.1),
        (0, 0.1, 0.046, 0.046, 0, 0.01, 0.1),
        (0, -0.1, 0.046, 0.046, 0, 0.01, 0.1),
        (-0.08, -0.605, 0.046, 0.023, 0, 0.01, 0.1),
        (0, -0.605, 0.023, 0.023, 0, 0.01, 0.1),
        (0.06, -0.605, 0.023, 0.046, 0, 0.01, 0.1),
    ]
    return Phantom(
        Ellipse(
            (x * radius, -y * radius),
            (a * radius, b * radius),
            WATER * (2 * contrasty if modified else original),
            angle=-math.radians(degrees),
        )
        for x, y, a, b, degrees, original, contrasty in table
    )


def head(*, radius: float = 100.0) -> Phantom3D:
    """A head of ellipsoids for cone beams. No mirror maps it onto itself.

    The skull is 1000 HU and the brain 40 HU. A ball of air lies low in it, and one of bone high up.

    Parameters
    ----------
    radius : float
        The phantom's unit length, in mm. The skull's half axes are 0.72, 0.92 and 0.8 of it.

    Returns
    -------
    Phantom3D

    Examples
    --------
    >>> print(clce.mu_to_hu(clce.phantoms.head().volume(clce.VolumeGrid(1, 1, 1))).round())
    [[[40.]]]
    """
    table = [  # centre, radii, degrees, the HU that it adds
        ((0, 0, 0), (0.72, 0.92, 0.8), 0, 2000),
        ((0, 0.01, 0), (0.67, 0.86, 0.75), 0, -960),
        ((-0.2, 0.02, 0.08), (0.12, 0.38, 0.2), -15, -40),  # ventricles
        ((0.19, 0.02, 0.08), (0.09, 0.3, 0.17), 15, -40),
        ((0.08, -0.48, -0.36), (0.13, 0.13, 0.13), 0, -1040),
        ((-0.16, 0.24, 0.5), (0.07, 0.07, 0.07), 0, 960),
        ((0.34, 0.4, -0.14), (0.12, 0.08, 0.1), 30, 60),  # a bleed
        # Thin plates, which show the resolution along z.
        *(((-0.24, 0.36, -0.2 - 0.08 * k), (0.14, 0.14, 0.02), 0, 400) for k in range(3)),
    ]
    return Phantom3D(
        Ellipsoid(
            (x * radius, y * radius, z * radius),
            (a * radius, b * radius, c * radius),
            WATER * hu / 1000,
            angle=math.radians(degrees),
        )
        for (x, y, z), (a, b, c), degrees, hu in table
    )


def chest() -> Phantom:
    """A chest, 374 x 262 mm, with lungs and their vessels, heart, ribs and spine.

    A faint lesion, 10 mm wide and 25 HU above its surroundings, lies at x = -22, y = -36 mm.

    Returns
    -------
    Phantom

    Examples
    --------
    >>> clce.phantoms.chest().image(clce.Grid(64, 6.0)).shape
    (64, 64)
    """
    lungs = [_shape(side * 69, -2, 62, 86, _LUNG - _MUSCLE, -side * 9) for side in (-1, 1)]
    heart = _shape(12, -32, 66, 50, _FAT - _MUSCLE, -22)
    spine_bed = _shape(6, 50, 36, 29, 0)
    ellipses = [
        _shape(0, 0, 187, 131, 1000 + 20),  # skin
        _shape(0, 0, 185, 129, _FAT - 20),
        _shape(0, 4, 174, 118, _MUSCLE - _FAT),
        *lungs,
        heart,
        *(
            replace(organ, attenuation=-lung.attenuation, inside=lung)
            for organ in (heart, spine_bed)
            for lung in lungs
        ),
        _shape(12, -32, 62, 46, _MUSCLE - _FAT, -22),  # heart muscle
        _shape(42, -36, 24, 16, _BLOOD - _MUSCLE, -42),  # left ventricle
        _shape(6, -5, 22, 11, _BLOOD - _MUSCLE, -6),  # left atrium
        _shape(8, -56, 22, 10, 70, -26),  # right ventricle
        _shape(-22, -36, 5, 5, 25),  # lesion
        _shape(27, 40, 11, 11, _BLOOD - _MUSCLE),  # aorta
        _shape(36, 44, 1.6, 0.9, 600, -65),  # a calcified plaque in it
        _shape(2, 28, 4, 2.5, -1000 - _MUSCLE, 15),  # oesophagus
        *_bone(0, 56, 19, 16),  # vertebra
        *_bone(0, 82, 13, 9.5, marrow=20, wall=3),  # its arch, round the spinal canal
        *_bone(0, 102.5, 3.5, 10.5),
        *_bone(0, -98, 17, 6),  # sternum
    ]
    for side, lung in zip((-1, 1), lungs, strict=True):
        ellipses += _bone(side * 25, 88, 12, 3.5, side * 25)  # transverse process
        ellipses += _bone(side * 122, 78, 26, 2.6, -side * 38, wall=1)  # shoulder blade
        ellipses += _ribs(lung, side)
        ellipses += _vessels(lung, complex(side * 34, 12), avoid=[heart, spine_bed])
    return Phantom(ellipses)


def _shape(x: float, y: float, a: float, b: float, hu: float, degrees: float = 0) -> Ellipse:
    """An ellipse that adds ``hu`` to what is beneath it."""
    return Ellipse((x, y), (a, b), WATER * hu / 1000, angle=math.radians(degrees))


def _bone(
    x: float,
    y: float,
    a: float,
    b: float,
    degrees: float = 0,
    marrow: float = 250,
    wall: float = 1.6,
) -> list[Ellipse]:
    cortex = 950
    return [
        _shape(x, y, a, b, cortex - _MUSCLE, degrees),
        _shape(x, y, a - wall, b - wall, marrow - cortex, degrees),
    ]


def _place(ellipse: Ellipse, point: complex, margin: float) -> complex:
    """Where a point of the unit disc lies in the ellipse, grown by ``margin`` mm."""
    a, b = (radius + margin for radius in ellipse.radii)
    offset = complex(a * point.real, b * point.imag) * cmath.rect(1, ellipse.angle)
    return complex(*ellipse.center) + offset


def _ribs(lung: Ellipse, side: int) -> Iterator[Ellipse]:
    for degrees, length in [(-72, 9), (-38, 10), (-6, 11), (28, 12), (66, 13), (101, 9)]:
        point = cmath.rect(1, math.radians(90 - side * (90 - degrees)))
        place = _place(lung, point, margin=7)
        tangent = math.degrees(cmath.phase(_place(lung, point * (1 + 0.01j), margin=7) - place))
        yield from _bone(place.real, place.imag, length, 4.2, tangent)


def _vessels(lung: Ellipse, hilum: complex, avoid: list[Ellipse]) -> Iterator[Ellipse]:
    """Spread like a sunflower's seeds, pointing away from the hilum and thinning as they go."""
    count = 70
    for number in range(count):
        seed = cmath.rect(math.sqrt((number + 0.5) / count), 2.4 * number)
        place = _place(lung, seed + cmath.rect(0.04, number**2), margin=-8)
        distance, direction = cmath.polar(place - hilum)
        width = (0.55 + 3 * math.exp(-distance / 30)) * (1 + 0.3 * math.sin(5.1 * number))
        length = min(width * (1 + 4 * math.sin(1.7 * number) ** 4), 6)
        if not any(_is_near(organ, place, length + 1) for organ in avoid):
            degrees = math.degrees(direction) + 25 * math.sin(3.3 * number)
            yield _shape(place.real, place.imag, length, width, _MUSCLE - _LUNG, degrees)


def _is_near(ellipse: Ellipse, place: complex, margin: float) -> bool:
    offset = np.array(place - complex(*ellipse.center))
    return bool(abs(to_unit_disc(ellipse, offset)) < 1 + margin / min(ellipse.radii))
