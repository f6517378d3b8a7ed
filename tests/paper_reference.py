"""The paper's equations as printed, in NumPy, and a smooth phantom with exact line integrals."""

import numpy as np
import scipy.sparse

EQUATIONS = range(1, 10)
DEFAULT_KERNELS = {
    **dict.fromkeys([1, 2, 3, 8], (1 / 2, 0, 1 / 2)),
    **dict.fromkeys([4, 5], (1 / 8, 6 / 8, 1 / 8)),
    **dict.fromkeys([6, 7], (1 / 4, 2 / 4, 1 / 4)),
    9: (1 / 12, 10 / 12, 1 / 12),
}


def printed_sides(equation, r, kernel=(1,)):
    """Both sides, from r(dm, dn). W, N, H and T are r, smoothed along omega, nu, theta and t."""

    def along(dm, dn):
        taps = [(i - len(kernel) // 2, weight) for i, weight in enumerate(kernel)]
        return lambda m, n: sum(weight * r(m + i * dm, n + i * dn) for i, weight in taps)

    W, N, H, T = along(0, 1), along(1, -1), along(1, 0), along(1, -2)
    # fmt: off
    return {
        1: lambda: (r(-1, 2) - r(1, -2), W(0, 1) - W(0, -1) - (N(1, -1) - N(-1, 1))),
        2: lambda: (r(-1, 2) - r(1, -2), 2 * (W(0, 1) - W(0, -1)) - (H(1, 0) - H(-1, 0))),
        3: lambda: (r(-1, 2) - r(1, -2), 2 * (N(-1, 1) - N(1, -1)) - (H(-1, 0) - H(1, 0))),
        4: lambda: (T(0, 0) - T(1, -2) + T(-1, 0) - T(0, -2),
                    2 / 3 * (r(0, 1) - r(0, -2)) - 2 / 3 * (r(2, -3) - r(-1, 0))),
        5: lambda: (T(1, 0) - T(2, -2) + T(0, 0) - T(1, -2),
                    2 / 3 * (r(1, 0) - r(1, -3)) - 2 / 3 * (r(2, -2) - r(-1, 1))),
        6: lambda: (r(1, -2) - 2 * r(0, 0) + r(-1, 2),
                    W(0, 1) - 2 * W(0, 0) + W(0, -1) + N(1, -1) - 2 * N(0, 0) + N(-1, 1)
                    - (r(1, 0) - r(1, -2) - r(-1, 2) + r(-1, 0)) / 2),
        7: lambda: (r(1, -2) - 2 * r(0, 0) + r(-1, 2),
                    4 * (W(0, 1) - 2 * W(0, 0) + W(0, -1)) - (H(1, 0) - 2 * H(0, 0) + H(-1, 0))
                    - 2 * (r(0, 1) - r(-1, 1) - r(1, -1) + r(0, -1))),
        8: lambda: (H(1, 0) - H(-1, 0), r(0, 1) - r(0, -1) + r(1, -1) - r(-1, 1)),
        9: lambda: (W(0, 1) - 2 * W(0, 0) + W(0, -1),
                    (r(1, 1) - 2 * r(1, 0) + r(1, -1)) / 2
                    + (r(-1, 1) - 2 * r(-1, 0) + r(-1, -1)) / 2),
    }[equation]()
    # fmt: on


def sides(sinogram, equation, kernel=(1,)):
    """With zeros wherever either side reads beyond the detector."""
    pad = 16
    widths = [(0, 0)] * (sinogram.ndim - 1) + [(pad, pad)]
    padded = np.pad(sinogram.astype(float), widths, constant_values=np.nan)
    pair = printed_sides(equation, lambda m, n: np.roll(padded, (-m, -n), (-2, -1)), kernel)
    return [np.where(np.isnan(sum(pair)), 0, side)[..., pad:-pad] for side in pair]


def matrix(shape, equation, kernel=(1,)):
    """The paper's P."""
    size = shape[0] * shape[1]
    left, right = sides(np.eye(size).reshape(size, *shape), equation, kernel)
    return scipy.sparse.csr_array((left - right).reshape(size, size).T)


def conjugate(sinogram):
    """The same chords from their other ends, on a centred lattice with rising angles."""
    views, channels = sinogram.shape
    m, n = np.indices(sinogram.shape)
    return sinogram[(m + (views - channels + 1) // 2 + n) % views, channels - 1 - n]


def smooth_integral(point, direction):
    """Three Gaussians, along the line through a complex point with a complex unit direction."""
    blobs = [(40 + 25j, 45, 0.02), (-70 - 30j, 35, 0.015), (10 - 90j, 30, 0.01)]
    return sum(
        peak * np.sqrt(2 * np.pi) * s * np.exp(-((((at - point) / direction).imag / s) ** 2) / 2)
        for at, s, peak in blobs
    )


def smooth_sinogram(geometry):
    source = np.exp(1j * geometry.angles)[:, None]
    rays = -source * np.exp(1j * geometry.fan_angles)
    return smooth_integral(geometry.source_to_center * source, rays)
