"""The repository's Markdown as the site's pages.

The pages keep their places, so that the links between them work on the site as they do in the
repository. A link to a folder leads to its README, and any other file gets a page that shows it.
"""

import posixpath
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
Pages = dict[str, str]  # Markdown or reStructuredText, by its path from the root

# Code comes first, so that what looks like a link in it is passed over.
_LINK = re.compile(r"(?ms)^(`{3,}).*?^\1|`[^`\n]*`|\]\((?![a-z]+:|#)([^)#\s]+)(#[^)\s]*)?\)")
_LANGUAGES = {".py": "python", ".yaml": "yaml", ".json": "json", ".toml": "toml", ".sh": "sh"}


def manual_pages() -> Pages:
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    return {file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in sorted(files)}


def with_menu(pages: Pages) -> Pages:
    """The menu is the README's table under 'Manual'. Sphinx warns of any page that it lacks."""
    pages = dict(pages)
    table = pages["README.md"].partition("\n## Manual\n")[2]
    rows = re.findall(r"(?m)^\| ([^|]+) \|(.*\]\(.*)$", table)
    for caption, links in rows:
        listed = [_page_at(link, pages) for link in re.findall(r"\]\(([^)]+)\)", links)]
        listed += ["reference/index.rst"] * (caption == "Look up")
        pages["README.md"] += menu(map(_on_site, listed), caption)
    for page in [page for page in pages if re.fullmatch(r"docs/.+/README\.md", page)]:
        beside = [each for each in pages if posixpath.dirname(each) == posixpath.dirname(page)]
        pages[page] += menu(f"/{each}" for each in beside if each != page)
    return pages


def menu(entries: Iterable[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def listing(file: Path) -> str:
    text = file.read_text("utf-8")
    return f"`````{_LANGUAGES.get(file.suffix, 'text')}\n{text.rstrip()}\n`````\n"


def write_sources(pages: Pages, folder: Path) -> None:
    for page, text in pages.items():
        linked = _with_site_links(page, text, pages, folder) if page.endswith(".md") else text
        _write(folder / _on_site(page), linked)


def _with_site_links(page: str, text: str, pages: Pages, folder: Path) -> str:
    home = posixpath.dirname(page)

    def relink(found: re.Match[str]) -> str:
        if not found[2]:
            return found[0]
        target = _page_at(posixpath.normpath(posixpath.join(home, found[2])), pages)
        file = ROOT / target
        if target in pages:
            target = _on_site(target)
        elif file.is_file() and file.suffix in (".png", ".svg"):
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, folder / target)
        elif file.is_file():
            shown = f"---\norphan: true\nnosearch: true\n---\n# `{target}`\n\n{listing(file)}"
            _write(folder / (target := f"files/{target}.md"), shown)
        return f"]({posixpath.relpath(target, home or '.')}{found[3] or ''})"

    return _LINK.sub(relink, text)


def _page_at(path: str, pages: Pages) -> str:
    return f"{path}/README.md" if f"{path}/README.md" in pages else path


def _on_site(page: str) -> str:
    return re.sub(r"(^|/)README\.md$", r"\1index.md", page)


def _write(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, "utf-8")
