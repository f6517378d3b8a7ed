"""Figures. They are built without pyplot, so the caller's backend and open figures stay as is."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from clce._arguments import Float32
from clce._formats.guards import printable
from clce._units import mu_to_hu


def comparison_figure(
    reference: Float32,
    rows: Sequence[Mapping[str, Float32]],
    *,
    title: str = "",
    window: tuple[float, float] = (-1000, 500),
    difference: float = 100,
    panel_inches: float = 2.6,
) -> Figure:
    """Images in 1/mm, each above its difference from ``reference``. Save it with ``savefig``.

    Each of ``rows`` maps captions to images. ``window`` is the HU of black and white, and the
    differences run from ``-difference`` to ``difference`` HU.
    """
    columns = max(len(row) for row in rows)
    height = panel_inches * min(max(reference.shape[0] / reference.shape[1], 0.4), 2)
    figure = Figure(
        figsize=(columns * panel_inches + 0.8, len(rows) * (2 * height + 0.45) + 0.5),
        layout="compressed",
    )
    axes = figure.subplots(2 * len(rows), columns, squeeze=False)
    for panel in axes.flat:
        panel.set_axis_off()
    reference_hu = mu_to_hu(reference)
    for row, above, below in zip(rows, axes[::2], axes[1::2], strict=True):
        for column, (caption, image) in enumerate(row.items()):
            hu = mu_to_hu(image)
            above[column].set_title(caption, fontsize=9)
            grays = above[column].imshow(hu, "gray", vmin=window[0], vmax=window[1], origin="upper")
            errors = below[column].imshow(
                hu - reference_hu, "RdBu_r", vmin=-difference, vmax=difference, origin="upper"
            )
        for shown, panels, label in ((grays, above, "HU"), (errors, below, "error, HU")):
            bar = figure.colorbar(shown, ax=panels, pad=0.01, aspect=25, shrink=0.9)
            bar.set_label(label, fontsize=9)
            bar.ax.tick_params(labelsize=8)
    scales = f"Window {window[0]:g} to {window[1]:g} HU; errors within \u00b1{difference:g} HU"
    figure.suptitle(f"{printable(title)}\n{scales}".strip(), fontsize=10, parse_math=False)
    return figure
