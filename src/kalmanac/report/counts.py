"""The verdicts' counts as a committed file, so that a change of verdict shows in a diff."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kalmanac.core.files import write_whole
from kalmanac.core.locations import workflow_folder
from kalmanac.pipeline.worker import log
from kalmanac.report.site import CLAIM_VERDICTS, ENTRY_VERDICTS, PaperPage
from kalmanac.report.verdicts import NOT_COMPARABLE

COUNTS_FILE = Path("docs/verdicts.json")
_TABLE = re.compile(r"^\| Paper \| Numbers.*\n(\|.*\n)*", re.MULTILINE)
_OF_ENTRIES, _OF_CLAIMS = (
    [verdict for verdict in verdicts if verdict != NOT_COMPARABLE]
    for verdicts in (ENTRY_VERDICTS, CLAIM_VERDICTS)
)


def counts_of(papers: Sequence[PaperPage]) -> dict[str, Any]:
    return {
        paper.about["name"]: {
            "citation": paper.about["citation"],
            "entries": {"total": len(paper.entries)}
            | {verdict: paper.entry_counts[verdict] for verdict in _OF_ENTRIES}
            | {mark: paper.marked(mark) for mark in ("fitted", "discriminating")},
            "claims": {"total": paper.claim_counts.total()}
            | {verdict: paper.claim_counts[verdict] for verdict in _OF_CLAIMS},
            "verdicts": {row["claim"]: row["verdict"] for row in paper.claims_from("paper")},
            "ours": {row["claim"]: row["verdict"] for row in paper.claims_from("ours")},
        }
        for paper in papers
        if paper.claims
    }


def renew_counts(papers: Sequence[PaperPage], provenance: dict[str, Any]) -> None:
    """Rewrite the file, if this is the full run of the repository's own config.yaml."""
    own = Path("config.yaml")
    if Path.cwd().resolve() != workflow_folder() or not (COUNTS_FILE.exists() and own.exists()):
        return
    given = [text.splitlines() for _, text in provenance["files"]]
    if provenance["overrides"] or given != [own.read_text(encoding="utf-8").splitlines()]:
        return
    papers = [paper for paper in papers if not paper.about.get("is_users")]
    counts, before = counts_of(papers), COUNTS_FILE.read_text(encoding="utf-8")
    verdicts = {row["verdict"] for paper in papers for row in (*paper.entries, *paper.claims)}
    # By pattern and not as JSON, so that a run also mends the file after a merge conflict.
    counted = set(re.findall(r'^ "(\w+)": \{$', before, re.MULTILINE))
    if NOT_COMPARABLE in verdicts or not counted <= counts.keys():
        log.info("%s is left as it is, since config.yaml departs from the papers.", COUNTS_FILE)
    elif (text := counts_text(counts)) != before:
        write_whole(COUNTS_FILE, text)
        log.info("%s has changed; 'make readme' renews the README's table.", COUNTS_FILE)


def counts_text(counts: dict[str, Any]) -> str:
    return json.dumps(counts, indent=1, ensure_ascii=False) + "\n"


def with_counts(readme: str, counts: dict[str, Any]) -> str:
    """The README, with its table of verdicts made from the counts."""
    rows = [(_short_citation(p["citation"]), p["entries"], p["claims"]) for p in counts.values()]
    totals: list[Counter[str]] = [Counter(), Counter()]
    for _, entries, claims in rows:
        totals[0].update(entries)
        totals[1].update(claims)
    lines = [
        f"| Paper | Numbers: {' / '.join(_OF_ENTRIES)} | Fitted | Discriminating "
        f"| Claims: {' / '.join(_OF_CLAIMS)} |",
        "|---|---|---|---|---|",
        *(_row(*row) for row in [*rows, ("All", totals[0], totals[1])]),
    ]
    renewed, tables = _TABLE.subn(lambda _: "\n".join(lines) + "\n", readme)
    if tables != 1:
        raise ValueError("the README needs one table that begins '| Paper | Numbers'")
    return renewed


def _row(name: str, entries: dict[str, int], claims: dict[str, int]) -> str:
    def split(counts: dict[str, int], verdicts: list[str]) -> str:
        return f"{counts['total']}: " + " / ".join(str(counts[each]) for each in verdicts)

    numbers = f"{split(entries, _OF_ENTRIES)} | {entries['fitted']} | {entries['discriminating']}"
    shown = numbers if entries["total"] else "none printed | |"
    return f"| {name} | {shown} | {split(claims, _OF_CLAIMS)} |"


def _short_citation(citation: str) -> str:
    """'A. Author and B. Other, Journal, 2008' as 'Author and Other (2008)'."""
    authors, _, year = citation.rsplit(", ", 2)
    return re.sub(r"\b[A-Z]\. ", "", authors) + f" ({year})"
