"""A page for each folder of examples/, with the pictures that running it has just made."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pages import ROOT, Pages, listing, menu

_MADE = ("results", ".snakemake", "__pycache__")
# The workflow's pictures, in the order in which they are shown.
_CAPTIONS = {
    "parameters": "The learned parameters",
    "estimate": "The estimates",
    "errors": "The actual errors, beside those that the filter expects",
    "sweep_": "The score along the sweep of",
    "profile": "The likelihood's profile for each fitted value",
}


def examples() -> list[Path]:
    return sorted(file.parent for file in ROOT.glob("examples/*/config.yaml"))


def run_examples(runs: Path, reuse: bool) -> None:
    wanted = [each for each in examples() if not (reuse and (runs / each.name).exists())]
    # Side by side, since much of a small run is spent on starting up, on one core.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(lambda example: _run(example, runs / example.name), wanted))


def _run(example: Path, copy: Path) -> None:
    """Type the commands that its README gives, in a fresh copy."""
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(example, copy, ignore=shutil.ignore_patterns(*_MADE, "*.png"))
    commands = "".join(re.findall(r"(?s)```sh\n(.*?)```", _readme(example)))
    if "python " not in commands:  # no script draws its output, so it would only repeat the run
        commands = re.sub(r"(?m)^kalmanac assimilate .*", "", commands)
    commands += "" if "kalmanac run" in commands else "kalmanac run\n"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    print(f"Running examples/{example.name}", flush=True)
    done = subprocess.run(
        ["sh", "-ec", commands],
        cwd=copy,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode or not _pictures(copy):
        shutil.rmtree(copy)
        sys.exit(f"examples/{example.name} failed, or drew nothing:\n{done.stdout}{done.stderr}")


def gallery_pages(runs: Path, sources: Path) -> Pages:
    """The pictures are copied to the `sources`."""
    pages, cards = {}, []
    for example in examples():
        name, text, shown = example.name, _readme(example).rstrip(), []
        for file in _pictures(runs / name):
            place = file.relative_to(runs / name).as_posix()
            (sources / "examples" / name / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, sources / "examples" / name / place)
            shown.append((place, _caption(file)))
        tables = sorted((runs / name).glob("results/papers/*/tables/*.md"))
        files = [example / "config.yaml", *sorted(example.glob("*.py"))]
        parts = [
            text,
            "## What it gives",
            *(f"{about}, in `{place}`:\n\n![{about}]({place})" for place, about in shown),
            *(re.sub(r"(?m)^#", "###", table.read_text("utf-8")) for table in tables),
            "## Its files",
            *(f"### {file.name}\n\n{listing(file)}" for file in files),
        ]
        pages[f"examples/{name}/README.md"] = "\n\n".join(parts)
        cards.append(_card(name, text, shown[0][0]))
    opening = (ROOT / "examples/README.md").read_text("utf-8")
    listed = menu(f"{example.name}/index" for example in examples())
    grid = "\n".join(["~~~~{container} gallery", *cards, "~~~~"])
    return pages | {"examples/README.md": f"{opening}\n{grid}\n{listed}"}


def _readme(example: Path) -> str:
    file = example / "README.md"
    return file.read_text("utf-8") if file.exists() else f"# {example.name}\n\nIt has no README.\n"


def _pictures(run: Path) -> list[Path]:
    """The example's own, then its papers', then the workflow's."""

    def place(file: Path) -> tuple[Path, list[bool]]:
        return file.parent, [not file.stem.startswith(start) for start in _CAPTIONS]

    usual = sorted(sorted(run.glob("results/experiments/*/figures/*.png")), key=place)
    return [*sorted(run.glob("*.png")), *sorted(run.glob("results/papers/*/figures/*.png")), *usual]


def _caption(file: Path) -> str:
    for start, caption in _CAPTIONS.items():
        if file.stem.startswith(start):
            key = file.stem.removeprefix(start)
            return f"{caption} `{key}`" if key else caption
    return "The example's own picture"


def _card(name: str, readme: str, picture: str) -> str:
    """Its title, its first picture, and its first sentence without the links."""
    title, opening, *_ = readme.split("\n\n")
    sentence = re.split(r"(?<=\.)\s", re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", opening))[0]
    link = f"**[{title.removeprefix('# ')}]({name})**"
    return f"~~~{{container}}\n{link}\n\n[![{name}]({name}/{picture})]({name})\n\n{sentence}\n~~~"
