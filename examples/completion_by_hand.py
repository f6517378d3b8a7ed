"""The direct solver of docs/methods/completion.md in NumPy, with that page's symbols."""

import numpy as np

import clce

M, V, s = 288, 36, 14  # views wanted, views measured, and the period's s
L = s * M // V  # samples in a period, at the lattice's channel angle of pi / M
scan = clce.FanBeam.lattice(M, 85).with_views(V)
sparse = clce.phantoms.chest().sinogram(scan)

k, g = np.arange(L), np.fft.fftfreq(L) * L * np.pi / M
on_detector, padded = np.arange(-42, 43), np.zeros((V, L))
padded[:, on_detector] = sparse
residues, harmonics = np.fft.fft(padded, axis=0) / V, np.zeros((M, L), complex)
for r in range(V):
    C, links = 1e-6 * np.eye(L), []
    for a in range(-M // V // 2, M // V // 2):
        ell, f, partner = r + a * V, k - a * s // 2, (a * s - k) % L
        along, across = np.pi * ell / M, np.pi * f / L
        energy = np.sin(along / 2 + across) ** 4 + np.sin(along / 2 - across) ** 4
        S = 1 / (np.sin(along) ** 4 * energy + 1e-10)
        C[k, k] += S
        C[k, partner] += (-1) ** ell * S
        links.append((ell, S, partner))
    w = np.linalg.solve(C, np.fft.fft(residues[r] * np.exp(-1j * r * g)))
    for ell, S, partner in links:
        harmonics[ell] = np.fft.ifft(S * (w + (-1) ** ell * w[partner])) * np.exp(1j * r * g)
dense = M * np.fft.ifft(harmonics, axis=0).real[:, on_detector]

assert np.allclose(dense, clce.complete(sparse, scan, M, method="clce"), atol=1e-3)
