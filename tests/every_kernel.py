"""Runs every kernel on fixed data. As a script, it saves the results to the named file."""

import sys

import numpy as np

import clce
from clce._operators import fbp_transpose
from scanners import arc, cone, flat
from seeds import fresh


def results(threads=None):
    grid, found = clce.Grid(70, 5.0), {}
    image = clce.phantoms.chest().image(grid)
    scanners = {
        "eight symmetries": arc(views=48),
        "four": arc(half_fan=0.9, views=50),
        "two": flat(views=45),
        "none": arc(views=45, center=70.3),
    }
    for name, geometry in scanners.items():
        for images in (image, np.stack([image] * 17)):
            scans = clce.project(images, geometry, grid, threads=threads)
            found[f"project, {name}, {images.ndim}"] = scans
            for call, data in (
                (clce.backproject, scans),
                (clce.fbp, scans),
                (fbp_transpose, images),
            ):
                found[f"{call.__name__}, {name}, {images.ndim}"] = call(
                    data, geometry, grid, threads=threads
                )
    voxels = clce.VolumeGrid((20, 24, 24), 7.0, 4.0)
    volume = clce.phantoms.head().volume(voxels)
    cones = {
        "circle": cone(views=30, rows=32, roll=0.02),
        "helix": cone(True, 8, views=30).helix(5, 1),
    }
    for name, geometry in cones.items():
        scans = found[f"project, {name}"] = clce.project(volume, geometry, voxels, threads=threads)
        for call, data in ((clce.backproject, scans), (clce.fbp, scans), (fbp_transpose, volume)):
            found[f"{call.__name__}, {name}"] = call(data, geometry, voxels, threads=threads)
    lattice = clce.FanBeam.lattice(296, 91)
    sparse = lattice.with_views(74)
    dense = clce.phantoms.chest().sinogram(lattice, rays=3, photons=1e5, seed=fresh(0))
    for method in ("wiener", "clce"):
        found[method] = clce.complete(dense[::4], sparse, 296, method=method, threads=threads)
    found["completion"] = clce.reconstruct([dense[::4]] * 3, sparse, grid, threads=threads)
    # Large enough to be cut into several bands, which threads share.
    wide = clce.FanBeam.lattice(1184, 301)
    noise = np.random.default_rng(fresh(0)).random(wide.shape)
    found["refine"] = clce.refine(noise, noise[::4], wide.with_views(296), threads=threads)
    found["iterative"] = clce.reconstruct(
        dense[::4], sparse, grid, method="iterative", iterations=3, threads=threads
    )
    return found


if __name__ == "__main__":
    np.savez(sys.argv[1], isa=clce.build_info()["isa"], **results())
