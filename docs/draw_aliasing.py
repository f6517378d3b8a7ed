"""Draws how sparse views alias a sinogram's spectrum, for methods/completion.md."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import clce

OUTPUT = Path(__file__).parent / "images" / "aliasing.png"
LATTICE = clce.FanBeam.lattice(1164, 345)
VIEWS, SHIFT, RESIDUE = 97, 32, 25
LENGTH = SHIFT * LATTICE.views // VIEWS
BINS = np.arange(LENGTH) - LENGTH // 2
COLOURS = {2: "tab:purple", 1: "tab:red", 0: "tab:blue", -1: "tab:green", -2: "tab:orange"}
LINKED_ALIAS, LINKED_FREQUENCY = 1, 104


def spectrum() -> np.ndarray:
    """Q[l, f], with l modulo the views and f along BINS."""
    harmonics = np.fft.fft(clce.phantoms.chest().sinogram(LATTICE, rays=3), axis=0)
    numbers = np.fft.fftfreq(LATTICE.views, 1 / LATTICE.views)[:, None]
    rows = harmonics * np.exp(-1j * numbers * LATTICE.fan_angles)
    samples = np.arange(LATTICE.channels) - LATTICE.center
    return rows @ np.exp(-2j * np.pi * np.outer(samples, BINS) / LENGTH)


def draw_bow_tie(axes: Axes, values: np.ndarray) -> None:
    numbers = np.arange(-330, 331)
    axes.pcolormesh(BINS, numbers, np.log10(abs(values[numbers]) + 1), cmap="Greys", vmax=3.2)
    for alias, colour in COLOURS.items():
        axes.axhline(RESIDUE + alias * VIEWS, color=colour)
    axes.set(xlabel="frequency f", ylabel="harmonic l", title="The spectrum of a full sinogram")


def draw_aliases(axes: Axes, values: np.ndarray) -> None:
    def trace(row: np.ndarray, level: float, colour: str) -> None:
        height = np.log10(abs(row) + 1) / 4.2
        axes.fill_between(BINS, level, level + height, color=colour, linewidth=0)

    def shifted(alias: int) -> np.ndarray:
        return np.roll(values[RESIDUE + alias * VIEWS], alias * SHIFT // 2)

    for alias, colour in COLOURS.items():
        trace(shifted(alias), alias, colour)
        axes.vlines(alias * SHIFT / 2, alias, alias + 0.85, "black", linestyles=":")
    bottom = -3.5
    trace(sum(shifted(alias) for alias in range(-6, 6)), bottom, "grey")
    for side, name in ((1, "k"), (-1, "as - k")):
        place = LINKED_ALIAS * SHIFT / 2 + side * LINKED_FREQUENCY
        axes.plot([place, place], [LINKED_ALIAS, bottom], "o-", color="black", linewidth=1)
        axes.text(place + 4, bottom + 0.75, name, style="italic")
    axes.set_yticks([*COLOURS, bottom], [*(f"a = {alias}" for alias in COLOURS), "measured\nsum"])
    axes.set(xlabel="bin", xlim=BINS[[0, -1]], title=f"What {VIEWS} views measure of its lines")


def main() -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    values = spectrum()
    draw_bow_tie(left, values)
    draw_aliases(right, values)
    figure.savefig(OUTPUT)
    Image.open(OUTPUT).convert("RGB").quantize(96).save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
