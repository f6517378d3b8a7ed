"""Draws the two diagrams of methods/paper.md into images/."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc
from numpy.typing import ArrayLike

import clce

BLUE, RED, GRAY = "#2166ac", "#b2182b", "#bbbbbb"


def lattice_figure() -> Figure:
    geometry = clce.FanBeam.lattice(views=24, channels=9, source_to_center=1)
    views, center, view, channel = geometry.views, int(geometry.center), 2, 7
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    circle, table = figure.subplots(1, 2, width_ratios=(5, 3))

    sources = np.exp(1j * geometry.angles)
    ends = (view + views // 2 + np.arange(geometry.channels) - center) % views
    other = ends[channel]

    def draw(points: ArrayLike, *style: str, **options: object) -> None:
        circle.plot(np.real(points), np.imag(points), *style, **options)

    def write(point: complex, text: str, color: str = "black") -> None:
        circle.text(point.real, point.imag, text, color=color, ha="center", va="center")

    draw(np.exp(1j * np.linspace(0, 2 * np.pi, 200)), color=GRAY, linewidth=0.8)
    draw(sources, "k.")
    for n, end in enumerate(ends):
        draw(sources[[view, end]], color=RED if n == channel else GRAY, zorder=1 + (n == channel))
    draw([0, 1], "k:", linewidth=1)
    draw([0, sources[view]], "k", linewidth=1)
    draw([0], "k+")
    draw(sources[view], "o", color=RED)
    draw(sources[other], "o", color=BLUE)
    b, g = np.degrees([geometry.angles[view], geometry.fan_angles[channel]])
    circle.add_patch(Arc((0, 0), 0.4, 0.4, theta1=0, theta2=b))
    at_source = sources[view].real, sources[view].imag
    circle.add_patch(Arc(at_source, 0.9, 0.9, theta1=b + 180, theta2=b + 180 + g))
    write(0.28 + 0.07j, "$b$")
    write(sources[view] * (1 - 0.53 * np.exp(1j * np.radians(g / 2))), "$g$")
    write(1.1 + 0j, "$x$")
    write(1.1j, "$y$")
    write(1.2 * sources[view], "$i = m$", RED)
    write(1.14 * sources[other], "$j = m + M/2 + n - c$", BLUE)
    write(1.2 * sources[ends[0]], "$n = 0$")
    circle.set(aspect="equal", xlim=(-1.4, 1.3), ylim=(-1.25, 1.2))
    circle.set_title(f"Every ray joins two of the M = {views} source positions")
    circle.set_axis_off()

    m, n = np.indices(geometry.shape)
    measured, mirrored = m % 6 == 0, (m + views // 2 + n - center) % 6 == 0
    table.plot(n.ravel(), m.ravel(), ".", color=GRAY, markersize=3)
    table.plot(n[measured], m[measured], "ko", markersize=4, label="every 6th view")
    table.plot(n[mirrored], m[mirrored], "ks", fillstyle="none", label="its conjugates")
    table.plot(channel, view, "o", color=RED, label="the red ray")
    table.plot(2 * center - channel, other, "o", color=BLUE, label="its conjugate")
    table.set(xlabel="channel $n$", ylabel="view $m$", ylim=(views, -1), title="The sinogram")
    table.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False)
    return figure


def stencils_figure() -> Figure:
    geometry = clce.FanBeam.lattice(views=16, channels=15)
    impulse = np.zeros(geometry.shape)
    impulse[7, 7] = 1
    figure = Figure(figsize=(9, 6.8), layout="constrained")
    for equation, panel in enumerate(figure.subplots(3, 3, sharex=True, sharey=True).flat, 1):
        response = clce.residual(impulse, geometry, equation)
        panel.plot(*np.mgrid[-3:3, -1:3].reshape(2, -1), ".", color=GRAY)
        for m, n in np.argwhere(response):
            weight = Fraction(float(response[m, n])).limit_denominator(12)
            panel.plot(7 - n, 7 - m, "o", markersize=25, color=RED if weight > 0 else BLUE)
            panel.text(7 - n, 7 - m, str(weight), color="white", ha="center", va="center")
        panel.set(title=f"cLCE {equation}", xlim=(-3.6, 2.6), ylim=(2.6, -1.6), aspect="equal")
        panel.set(xticks=range(-3, 3), yticks=range(-1, 3))
    figure.supxlabel("channel offset")
    figure.supylabel("view offset")
    return figure


if __name__ == "__main__":
    folder = Path(__file__).parent / "images"
    lattice_figure().savefig(folder / "lattice.png")
    stencils_figure().savefig(folder / "stencils.png")
