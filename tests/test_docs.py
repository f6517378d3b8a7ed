"""The code in the README and the docs runs, and their links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)

# A page gets a process of its own, so that it has to import what it uses.
RUNNER = """
import json, subprocess, sys, textwrap

def run_page(page, blocks):
    for language, line, code in blocks:
        print(f"{page}:{line}", file=sys.stderr, flush=True)
        code = textwrap.dedent(code)
        if language == "python":
            exec(compile("\\n" * line + code, page, "exec"), namespace)
        else:
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)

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
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in PAGES if blocks(page, "python", "sh")])
def test_code_runs(page, tmp_path):
    code = blocks(page, "python", "sh")
    for extra in ("torch", "dask"):
        if any(re.search(rf"(import|from) (clce\.)?{extra}\b", text) for *_, text in code):
            pytest.importorskip(extra)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, "-c", RUNNER, page],
        input=json.dumps(code),
        cwd=tmp_path,
        env={**os.environ, "PATH": path, "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr[-3000:]


@each(PAGES)
def test_links_lead_to_files(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("language", "name"), [("cpp", "sparse_scan.cpp"), ("cmake", "CMakeLists.txt")]
)
def test_cpp_page_shows_the_example_that_is_built(language, name):
    shown = [code for *_, code in blocks(ROOT / "docs" / "cpp.md", language)]
    assert (ROOT / "examples" / name).read_text() in shown
