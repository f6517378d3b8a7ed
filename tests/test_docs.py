"""The code in the README and the docs runs, and their links lead somewhere."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)

# A page gets a process of its own, so that it has to import what it uses.
RUNNER = """
import json, pathlib, shlex, sys, textwrap

def run_page(page, blocks):
    for language, line, code in blocks:
        print(f"{page}:{line}", file=sys.stderr, flush=True)
        code = textwrap.dedent(code)
        if language == "python":
            exec(compile("\\n" * line + code, page, "exec"), namespace)
        elif language == "toml":
            pathlib.Path(code.splitlines()[0].removeprefix("# ")).write_text(code)
        else:
            from clce.cli import main

            for program, *arguments in map(shlex.split, code.splitlines()):
                assert program == "clce" and main(arguments) == 0

namespace = {"__name__": "__main__"}
run_page(sys.argv[1], json.load(sys.stdin))
"""


def blocks(page, *languages):
    text = page.read_text(encoding="utf-8")
    return [
        (match[2], text.count("\n", 0, match.start(3)), match[3])
        for match in FENCE.finditer(text)
        if match[2] in languages
    ]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@each([page for page in PAGES if blocks(page, "python", "sh")])
def test_code_runs(page, tmp_path):
    code = blocks(page, "python", "sh", "toml")
    for extra in ("torch", "dask"):
        if any(re.search(rf"(import|from) (clce\.)?{extra}\b", text) for *_, text in code):
            pytest.importorskip(extra)
    run = subprocess.run(
        [sys.executable, "-c", RUNNER, page],
        input=json.dumps(code),
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr[-3000:]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@each(PAGES)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)]*)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@each(PAGES)
def test_the_scripts_and_sources_that_a_page_names_exist(page):
    names = re.findall(r"\b(?:bench|docs|tests|cpp)/[\w/]+\.\w+", page.read_text(encoding="utf-8"))
    assert [name for name in names if not (ROOT / name).exists()] == []


def test_the_readme_lists_every_page():
    assert [
        page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in prose(PAGES[0])
    ] == []


@pytest.mark.parametrize(
    ("language", "name"), [("cpp", "sparse_scan.cpp"), ("cmake", "CMakeLists.txt")]
)
def test_cpp_page_shows_lines_of_the_example_that_is_built(language, name):
    ((*_, shown),) = blocks(ROOT / "docs" / "reference" / "cpp.md", language)
    built = (ROOT / "examples" / name).read_text()
    assert [line for line in shown.splitlines() if line not in built] == []


def test_the_derivation_of_completion_gives_the_cores_result():
    example = runpy.run_path(ROOT / "examples" / "completion_by_hand.py")
    assert example["dense"].shape == (288, 85)
