"""``clce study``: every method on one slice, as a table and a picture."""

import argparse
import itertools
import json
from pathlib import Path
from typing import Any

import clce
from clce import _study as study
from clce._arguments import Float32
from clce.cli import _options as options
from clce.cli._console import plural, print_json, progress_bar, show
from clce.io import read_ct
from clce.io._atomic import atomic_write, require_writable

_FILES = ("study.json", "study.png")
_VIEW_COUNTS = [n for n in range(582, 1, -1) if study.FULL_SCAN.views % n == 0]
_SOURCES = {
    "exact": "exact line integrals, 3 rays a channel",
    "project": "project() of the image, as in the paper",
    "simulate": "simulate(), on a finer grid and with 3 rays a channel",
}
_EXAMPLES = """
    clce study
    clce study slice.dcm -o results
    clce study slice.dcm --protocol simulate --photons 1e5 --views 291 97
"""


def add_parser(subparsers: Any) -> None:
    summary = "scan a slice, drop views, and compare the ways to recover them"
    parser = options.add_command(subparsers, "study", run, summary, _EXAMPLES)
    add = parser.add_argument
    add("image", nargs="?", metavar="IMAGE", help="CT DICOM or NIfTI (default: a phantom)")
    add("-o", "--output", metavar="DIR", help="default: study, or study-2 if that is taken, ...")
    add(
        "--views",
        type=int,
        nargs="+",
        choices=_VIEW_COUNTS,
        default=[582, 291, 194],
        metavar="N",
        help="how many of the 1164 views to keep; each divides 1164 (default: 582 291 194)",
    )
    add(
        "--photons",
        type=options.positive,
        metavar="N",
        help="a ray's count in air (default: no noise)",
    )
    add(
        "--pixel-size",
        type=options.positive,
        metavar="MM",
        help="default: the paper's field, 512 x 0.82 mm, whatever the file says",
    )
    add(
        "--protocol",
        choices=("paper", "simulate"),
        default="paper",
        help="scan IMAGE with project(), as the paper does (default), or more like a scanner",
    )
    add("--series", help="the number, description or UID of one of several DICOM series")
    options.add_run_options(parser)


def run(args: argparse.Namespace) -> None:
    folder = Path(args.output or _default_folder(args.force))
    for name in _FILES:
        require_writable(folder / name, overwrite=args.force)
    with progress_bar("studying") as progress:
        if args.image is None:
            name, subject = (
                "chest phantom",
                study.scan_phantom(args.pixel_size, args.photons, args.threads),
            )
        else:
            name, image = _read_slice(args.image, args.series)
            as_paper = args.protocol == "paper"
            subject = study.scan_image(
                image, args.pixel_size, args.photons, as_paper=as_paper, threads=args.threads
            )
        results = study.compare(subject, list(dict.fromkeys(args.views)), args.threads, progress)
        best = study.best_fbp(subject, args.threads)

    report = _report(name, subject, results, best, args)
    title = f"{Path(name).name}, {_noise_text(args.photons)}"
    figure = study.draw(subject, [best, *results[1:]], title)
    json_path, png_path = (folder / name for name in _FILES)
    with (
        atomic_write(json_path, overwrite=args.force) as json_stream,
        atomic_write(png_path, overwrite=args.force) as png_stream,
    ):
        json_stream.write(f"{json.dumps(report, indent=2)}\n".encode())
        figure.savefig(png_stream, format="png", dpi=130)
    if args.json:
        print_json(report | {"output": str(folder)})
    else:
        lines = [*_heading(report), "", *_table(results, best), "", *_notes(report)]
        for line in [*lines, "", f"wrote {json_path} and {png_path}"]:
            show(line)


def _default_folder(force: bool) -> str:
    """A second run neither fails nor replaces the first."""
    names = itertools.chain(["study"], (f"study-{number}" for number in itertools.count(2)))
    return next(name for name in names if force or not Path(name).exists())


def _read_slice(path: str, series: str | None) -> tuple[str, Float32]:
    hu = read_ct(path, series=series).hu
    if hu.ndim == 2:
        return path, clce.hu_to_mu(hu)
    middle = len(hu) // 2
    return f"{path} (slice {middle + 1} of {len(hu)})", clce.hu_to_mu(hu[middle])


def _report(
    name: str,
    subject: study.Subject,
    results: list[study.Result],
    best: study.Result,
    args: argparse.Namespace,
) -> dict[str, Any]:
    build = clce.build_info()
    return {
        "image": name,
        "shape": subject.grid.shape,
        "pixel_size": subject.grid.pixel_size,
        "data_range": float(subject.image.max()),
        "photons": args.photons,
        "version": build["version"],
        "isa": build["isa"],
        "threads": args.threads or build["threads"],
        "results": [_entry(result) for result in results],
        "best_fbp": _entry(best) | {"filter": best.filter},
    }


def _entry(result: study.Result) -> dict[str, Any]:
    fields = ("method", "views", "psnr", "ssim", "seconds")
    return {field: getattr(result, field) for field in fields} | {"scan": result.source}


def _noise_text(photons: float | None) -> str:
    return f"{photons:g} photons a ray" if photons else "no noise"


def _heading(report: dict[str, Any]) -> list[str]:
    source = _SOURCES[report["results"][0]["scan"]]
    return [
        "image   {image}, {shape[0]} x {shape[1]} pixels of {pixel_size:.3g} mm".format(**report),
        f"scan    {source}; {_noise_text(report['photons'])}",
        f"run     clce {report['version']}, {report['isa']}, {plural(report['threads'], 'thread')}",
    ]


def _table(results: list[study.Result], best: study.Result) -> list[str]:
    def cells(result: study.Result) -> str:
        return f"{result.psnr:7.1f} {result.ssim:5.3f} {result.seconds:5.2f}"

    full, *sparse = results
    counts = list(dict.fromkeys(result.views for result in sparse))
    lines = [
        " " * 21 + "".join(f"{views} views".rjust(19) for views in counts),
        " " * 21 + f"{'PSNR':>7}{'SSIM':>6}{'s':>6}" * len(counts),
    ]
    for method, label in study.METHODS.items():
        row = [result for result in sparse if result.method == method]
        mark = "" if row[0].source == full.source else " *"
        lines.append(f"{label + mark:21}" + "".join(map(cells, row)))
    lines += ["", " " * 21 + f"all {full.views} views".rjust(19)]
    return [*lines, f"{'FBP':21}{cells(full)}", f"{'best FBP':21}{cells(best)}"]


def _notes(report: dict[str, Any]) -> list[str]:
    notes = [
        "PSNR (dB) and SSIM are against the true image, with its maximum as the range.",
        "Part of completion's gain is its sharper FBP; the rows above it use plain FBP.",
        "The best FBP has band-limited interpolation, and the filter that comes closest to the",
        f"true image: {report['best_fbp']['filter']}.",
    ]
    if len({result["scan"] for result in report["results"]}) > 1:
        notes += [
            "* Scanned with simulate(): project() is this method's own model, and would",
            "  flatter it. --protocol simulate gives every method that scan.",
        ]
    return notes
