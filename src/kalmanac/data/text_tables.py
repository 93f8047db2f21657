"""Tables in text files: with a delimiter, or with runs of spaces between their columns."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from kalmanac.core.errors import InputError
from kalmanac.data.columns import Selection, Table
from kalmanac.data.headers import Row, is_comment, looks_like_data
from kalmanac.data.rows import MOST_TITLE_ROWS, gather_rows

_WORD = re.compile(r'"[^"]*"|\S+')
# Other ways to cut a line, for cells with spaces in them: a date with its time, or any phrase.
_DATED_WORD = re.compile(rf"\d+[-/.]\d+[-/.]\d+ \d\d?:\S+(?: [AP]M\b)?|{_WORD.pattern}")
_PHRASE = re.compile(r"\S+(?: \S+)*")
# Other programs' comments, which count as such only above the data.
_OTHER_COMMENT = re.compile(r"%|//|!|\*|; (?!.*;)")
_SAMPLED_LINES = 400
_PIECE = 2**16  # characters


def text_table(text: str, source: str, selection: Selection, decimal: str | None) -> Table:
    remarks: list[tuple[int, str]] = []
    sample = list(itertools.islice(filter(str.strip, _uncommented(text, remarks)), _SAMPLED_LINES))
    delimiter = _delimiter(sample, decimal)
    if delimiter == " ":
        top = next((n for n, line in enumerate(_uncommented(text, []), 1) if line.strip()), 0)
        cell = _cell_pattern(sample, [remark for place, remark in remarks if place < top][-3:])
        rows = _spaced_rows(_uncommented(text, []), cell, sample, source)
        comments = [(place, _words(cell, remark)) for place, remark in remarks]
    else:
        rows = _delimited_rows(_uncommented(text, []), delimiter, source)
        comments = [(place, _comment_cells(remark, delimiter)) for place, remark in remarks]
    table = gather_rows(rows, comments, source, "line", selection)
    return replace(table, semicolons=delimiter == ";")


def delimited_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    """For a table whose header is known: the cells of each line that is no comment."""
    return _delimited_rows(_uncommented(text, []), delimiter, source)


def _uncommented(text: str, remarks: list[tuple[int, str]]) -> Iterator[str]:
    """The lines, with comments left empty and put into `remarks`: their quotes need not match."""
    return itertools.chain.from_iterable(_pieces(text, remarks))


def _pieces(text: str, remarks: list[tuple[int, str]]) -> Iterator[Iterable[str]]:
    """The lines a piece at a time, so that pieces without comments need no look at each."""
    start, before, at_top = 0, 0, True
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        lines = io.StringIO(piece := text[start:end]).readlines()
        for index, line in enumerate(lines if at_top or "#" in piece else ()):
            bare = line.lstrip()
            if bare.startswith('"#"'):  # loggers' name for the row number
                lines[index] = bare.replace('"#"', "number", 1)
            elif is_comment(bare) or (at_top and _OTHER_COMMENT.match(bare)):
                remark = re.sub(r"^#(?=[,;])", "number", bare).lstrip("#%/!*;")
                remarks.append((before + index + 1, remark))
                lines[index] = "\n"
            at_top = at_top and not lines[index].strip()
        yield lines
        start, before = end, before + len(lines)


def _delimiter(sample: list[str], decimal: str | None) -> str:
    """The one that splits most lines; a comma may be a decimal's."""
    if sample and (declared := re.match(r'"?sep=(.)', sample[0])):
        return declared[1]
    # Under a long title, the later lines are the table's.
    lines = [line[:5000] for line in sample[len(sample) // 2 if len(sample) > 20 else 0 :]]

    def agreement(delimiter: str) -> float:
        try:
            counts = [
                len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            ]
        except csv.Error:
            return 0
        return float(np.mean(np.greater(counts, 1))) if counts else 0

    shares = {delimiter: agreement(delimiter) for delimiter in "\t;|,"}
    best = max(shares.values())
    found = next(d for d, share in shares.items() if share >= 0.8 * best) if best > 0.3 else " "
    spaced = all(re.search(r"[^\s,] +[^\s,]", line) and '"' not in line for line in lines)
    return " " if found == decimal == "," and spaced else found


def _delimited_rows(lines: Iterable[str], delimiter: str, source: str) -> Iterator[Row]:
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line + 1}: {error}; is a quotation mark left open?"
        ) from None


def _comment_cells(remark: str, delimiter: str) -> list[str]:
    cells = remark.split(delimiter) if delimiter in remark.strip() else remark.split()
    if remark[:1] == delimiter:
        del cells[0]
    return [cell.strip().strip('"') for cell in cells]


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word


def _words(cell: re.Pattern[str], line: str) -> list[str]:
    return [_unquoted(word) for word in cell.findall(line)]


def _is_data(line: str) -> bool:
    words = line.split()
    return 2 * sum(map(looks_like_data, words)) >= len(words) or looks_like_data(words[0])


def _usual_width(split: Callable[[str], list[str]], lines: list[str]) -> int:
    return Counter(len(split(line)) for line in lines).most_common(1)[0][0] if lines else 0


def _cell_pattern(sample: list[str], remarks: list[str]) -> re.Pattern[str]:
    """The first way of cutting by which a line above the data has as many cells as the data."""
    data = [line for line in sample if _is_data(line)]
    above = [*itertools.takewhile(lambda line: not _is_data(line), sample[:MOST_TITLE_ROWS])]
    for cell in (_WORD, _DATED_WORD, _PHRASE):
        width = _usual_width(cell.findall, data)
        if (cell is _WORD or width > 1) and any(
            len(cell.findall(line)) == width for line in above[-4:] or remarks
        ):
            return cell
    return _WORD


def _spaced_rows(
    lines: Iterable[str], cell: re.Pattern[str], sample: list[str], source: str
) -> Iterator[Row]:
    """Spaces do not mark an empty cell, so a short row's cells are told by where they stand."""
    full, begun = _full_line(cell, sample), False
    width = len(cell.findall(full))
    for place, line in enumerate(lines, 1):
        row = line.split() if cell is _WORD and '"' not in line else _words(cell, line)
        if row and len(row) == width and (begun or _is_data(line)):
            full, begun = line, True
        elif 0 < len(row) < width and (begun or (len(row) > 1 and all(map(looks_like_data, row)))):
            placed = _aligned(cell, line, full) or _without_flags(row, _words(cell, full))
            if placed is None:
                cause = f"has {len(row)} cells where others have {width}; mark its gaps, as by NA"
                raise InputError(f"{source}, line {place}: {cause}")
            row = placed
        yield place, row


def _full_line(cell: re.Pattern[str], sample: list[str]) -> str:
    """A line without gaps: one as wide as the header, or the header itself, or a usual one."""
    data = [line for line in sample if _is_data(line)]
    widths = [len(cell.findall(line)) for line in data]
    usual = _usual_width(cell.findall, data)
    for header in reversed([*itertools.takewhile(lambda line: not _is_data(line), sample)][-4:]):
        if data and (width := len(cell.findall(header))) >= usual:
            if width in widths:
                return data[widths.index(width)]
            if all(_aligned(cell, line, header) for line in data):
                return header
    return data[widths.index(usual)] if data else ""


def _without_flags(row: list[str], full: list[str]) -> list[str] | None:
    """A row that lacks only the words that follow a full one's numbers."""
    numbers = [looks_like_data(word) for word in full]
    padded = row + [""] * (len(full) - len(row))
    return padded if [looks_like_data(word) for word in padded] == numbers else None


def _aligned(cell: re.Pattern[str], line: str, full: str) -> list[str] | None:
    """A short row's cells, each in the column of a full row that it alone overlaps."""
    spans = [match.span() for match in cell.finditer(full.expandtabs())]
    row = [""] * len(spans)
    for word in cell.finditer(line.expandtabs()):
        under = [
            i for i, (start, end) in enumerate(spans) if start < word.end() > word.start() < end
        ]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = _unquoted(word[0])
    # With single spaces, cells that moved up into a gap would look aligned as well.
    return row if "  " in full.strip().expandtabs() else None
