"""Find the user's files that some jobs' keys rest on, by making those keys in a fresh process.

Python announces each file that it opens. A compiled library does not, so the files that the user's
code names in a string count too. The process fails if a key is not the planned one.
"""

import ast
import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from kalmanac.core.files import hash_file, write_whole
from kalmanac.core.keys.libraries import is_users_file
from kalmanac.core.plugins import load
from kalmanac.pipeline import point_code
from kalmanac.pipeline.job_code import JobCode

_OF_THE_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/")


def survey(orders: list[dict[str, Any]]) -> list[Path]:
    opened: set[str] = set()

    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            opened.add(os.fsdecode(arguments[0]))

    sys.addaudithook(listen)
    _check_keys(orders)
    files = set(filter(_is_users, (Path(name).absolute() for name in list(opened))))
    named = {each for file in files if file.suffix == ".py" for each in _named_in(file)}
    return sorted(files.union(filter(_is_users, named)))


def _check_keys(orders: list[dict[str, Any]]) -> None:
    points = [point for order in orders for point in order["task"].get("points", ())]
    own = [point for point in points if point_code.has_users_code(point["parameters"])]
    codes = [(JobCode(*order["code"][0]), order["code"][1]) for order in orders if order["code"]]
    codes = [each for each in codes if any(map(point_code.is_users, each[0].models))]
    for point in own:
        point_code.load_code(point["parameters"])
    for reference in (reference for code, _ in codes for reference in code.models):
        load(reference)
    for point in own:
        found = point_code.code_key(point["stage"], point["parameters"])
        point_code.check_unedited(point["code"], found)
    for code, key in codes:
        point_code.check_unedited(key, code.key())
    for point in (point for point in points if point["stage"] == "observations"):
        if data := point["parameters"].get("data"):
            point_code.check_unedited(data["sha256"], hash_file(Path(data["file"])))


def _is_users(file: Path) -> bool:
    try:
        if not file.is_file() or file.suffix == ".pyc" or not is_users_file(str(file)):
            return False
    except (OSError, ValueError):  # a string that cannot be a file's name
        return False
    here, real = Path.cwd(), file.resolve()
    if any(real.is_relative_to((here / ours).resolve()) for ours in ("results", ".snakemake")):
        return False
    is_hidden = any(part.startswith(".") for part in real.parts)  # libraries' settings and caches
    is_code = file.suffix == ".py"
    return (
        is_code
        or real.is_relative_to(here)
        or not (is_hidden or str(real).startswith(_OF_THE_SYSTEM))
    )


def _named_in(source: Path) -> Iterator[Path]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and "." in node.value:
                yield from (source.parent / node.value, Path.cwd() / node.value)


if __name__ == "__main__":
    listed, found = map(Path, sys.argv[1:])
    orders = [json.loads(Path(file).read_bytes()) for file in json.loads(listed.read_bytes())]
    write_whole(found, json.dumps(list(map(str, survey(orders)))))
