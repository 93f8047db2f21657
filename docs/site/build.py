"""Build the manual as build/site/index.html: python docs/site/build.py [--reuse].

Sphinx reads a copy of the pages, to which the gallery and the reference are added. With --reuse,
examples that an earlier build has run are not run again.
"""

import shutil
import sys
from pathlib import Path

from gallery import gallery_pages, run_examples
from pages import ROOT, manual_pages, with_menu, write_sources
from reference import reference_pages
from sphinx.cmd.build import build_main

BUILD = ROOT / "build"
RUNS, SOURCES, SITE = BUILD / "examples", BUILD / "sources", BUILD / "site"


def main(arguments: list[str]) -> int:
    run_examples(RUNS, reuse="--reuse" in arguments)
    for folder in (SOURCES, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    pages = manual_pages() | gallery_pages(RUNS, SOURCES) | reference_pages()
    write_sources(with_menu(pages), SOURCES)
    options = ["--fail-on-warning", "--quiet", "--jobs", "auto"]
    folders = ["--conf-dir", Path(__file__).parent, "--doctree-dir", SOURCES / ".doctrees"]
    status: int = build_main(list(map(str, [*options, *folders, SOURCES, SITE])))
    if not status:
        print(f"Open {(SITE / 'index.html').relative_to(ROOT)}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
