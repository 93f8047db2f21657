"""Call a user's function, and check what it returns. Any fault becomes one line with its place."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from kalmanac.core.errors import InputError, cause_of
from kalmanac.core.files import as_written
from kalmanac.core.plugins import users_fault
from kalmanac.core.records import Record, Variable
from kalmanac.core.text_files import shown_path
from kalmanac.pipeline.store import CorruptFileError
from kalmanac.pipeline.worker import log
from kalmanac.report.product import Product
from kalmanac.report.results import NotComparableError
from kalmanac.report.tables import PlainTable, Row
from kalmanac.report.verdicts import FAILS, HOLDS, INCONCLUSIVE, NOT_COMPARABLE, PARTLY, Finding

_VERDICTS = (HOLDS, PARTLY, INCONCLUSIVE, FAILS, NOT_COMPARABLE)


def place_of(declared: Product) -> str:
    code = declared.function.__code__
    return f"{shown_path(Path(code.co_filename))}, line {code.co_firstlineno}"


def checked(declared: Product, printed: list[int]) -> Callable[..., Any]:
    """`printed` are the positions of the arguments that are tables of printed numbers."""
    check = {"figure": _figure, "claim": _finding, "study": _record, "table": _table}[declared.kind]

    @wraps(declared.function)
    def make(*arguments: Any) -> Any:
        if declared.kind == "figure":
            import matplotlib

            matplotlib.use("agg")  # so that pyplot opens no window
        given = [_with_numbers(x) if i in printed else x for i, x in enumerate(arguments)]
        try:
            return check(declared.make(*given))
        except CorruptFileError:
            raise
        except (Exception, SystemExit) as error:
            cause = cause_of(error) if isinstance(error, Exception) else "it exits"
            fault = users_fault(error) or f"{place_of(declared)}: {' '.join(cause.split())}"
            if isinstance(error, NotComparableError) and declared.kind in ("figure", "claim"):
                log.warning("Notice: %s", fault)
                raise
            raise InputError(fault) from error

    return make


def _with_numbers(rows: list[Row]) -> list[dict[str, Any]]:
    return [
        {key: as_written(cell) for key, cell in row.items()}
        | {key: float(row[key]) for key in ("ours", "low", "high")}
        | {"published": float(row["published_number"])}
        for row in rows
    ]


def _refusal(returned: Any, wanted: str) -> InputError:
    found = "nothing" if returned is None else f"a {type(returned).__name__}"
    return InputError(f"the function returns {found}, and should return {wanted}")


def _figure(returned: Any) -> Any:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    figure = returned.figure if isinstance(returned, Axes) else returned
    if not isinstance(figure, Figure):
        raise _refusal(returned, "a Matplotlib figure")
    figure.draw_without_rendering()  # a faulty label shows only now
    return figure


def _finding(returned: Any) -> Finding:
    if not isinstance(returned, Finding):
        raise _refusal(returned, "a Finding, as ratio(a, b).below(1, ...) and weigh(...) do")
    if returned.verdict not in _VERDICTS:
        raise InputError(f"a verdict is one of {', '.join(_VERDICTS)}, not {returned.verdict!r}")
    return Finding(returned.verdict, str(returned.evidence))


def _record(returned: Any) -> Record:
    if not isinstance(returned, Mapping) or not returned:
        raise _refusal(returned, "a dictionary of arrays by name, with at least one")
    record = {}
    for name, values in getattr(returned, "variables", returned).items():  # a Dataset's coordinates
        if not isinstance(name, str) or not re.fullmatch(r"\w([\w .+-]{,99}\w)?", name):
            raise InputError(f"{name!r} cannot name an array; use letters, digits, '_' and '.'")
        data = np.asarray(values.data if isinstance(values, Variable) else values)
        if data.dtype.kind not in "biufUM" or not data.size:
            raise InputError(f"'{name}' should be an array of real numbers or text, and not empty")
        kind = {"f": np.float64, "i": np.int64}.get(data.dtype.kind, data.dtype)
        dims = tuple(f"{name}_axis{axis}" for axis in range(data.ndim))
        record[name] = Variable(dims, data.astype(kind))
    return record


def _table(returned: Any) -> PlainTable:
    if not isinstance(returned, PlainTable):
        raise _refusal(returned, "a PlainTable")
    rows = list(returned.rows)
    if not rows or not all(isinstance(row, Mapping) and row for row in rows):
        raise InputError("a table's rows should be a list of dictionaries, with at least one")
    columns = dict.fromkeys(key for row in rows for key in row)
    if "table" in columns:
        raise InputError("only tables of printed numbers have a column 'table'; rename it")
    cells = [{str(key): _cell(row.get(key)) for key in columns} for row in rows]
    notes = [returned.notes] if isinstance(returned.notes, str) else returned.notes
    return PlainTable(str(returned.title), cells, list(map(str, notes)))


def _cell(value: Any) -> str | float:
    if not isinstance(value, str) and np.ndim(value) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, int | float) else "" if value is None else str(value)
