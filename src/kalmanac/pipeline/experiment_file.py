"""Read YAML experiment files, and point at the line that an error is about."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ruamel.yaml import YAML, MappingNode, SequenceNode
from ruamel.yaml.error import YAMLError

from kalmanac.core.errors import InputError, KeyPath
from kalmanac.core.limits import check_limit
from kalmanac.core.text_files import read_text, shown_path
from kalmanac.pipeline.yaml_size import check_size


@dataclass(frozen=True)
class ExperimentFile:
    path: Path
    text: str
    content: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        shown, text = shown_path(path), read_yaml_text(path)
        try:
            # YAML 1.2, in which 1e-5 is a number, `no` is a word and a repeated key is an error.
            content = _parser().load(text)
        except (YAMLError, ValueError, TypeError) as error:
            raise InputError(f"{shown}{_describe(error)}") from None
        if not isinstance(content, dict):
            raise InputError(f"{shown}: should hold a mapping with the key 'experiments'")
        return cls(path, text, content)

    def locate(self, key: KeyPath) -> tuple[int, int]:
        """How many steps of a key this file holds, and the line of the last of them."""
        node, line = _parser().compose(self.text), 0
        for depth, step in enumerate(key):
            child = _child(node, step)
            if child is None:
                return depth, line
            line, node = child[0].start_mark.line + 1, child[1]
        return len(key), line


@dataclass(frozen=True)
class Sources:
    """Experiment files, each laid over those before it, then values from the command line."""

    files: Sequence[ExperimentFile]
    overrides: Mapping[str, Any]

    @classmethod
    def read(cls, paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Self:
        return cls([ExperimentFile.read(path) for path in paths], overrides or {})

    def content(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for layer in (*(file.content for file in self.files), self.overrides):
            merged = merge(merged, layer)
        return merged

    def folder(self, experiment: str) -> Path:
        """Where an experiment's relative paths start: at the last file that names it."""
        naming = (
            f for f in reversed(self.files) if experiment in (f.content.get("experiments") or ())
        )
        return next(naming, self.files[-1]).path.parent

    def origin(self, experiment: str) -> Path:
        """The first file that names an experiment, and which the later ones only amend."""
        naming = (f for f in self.files if experiment in (f.content.get("experiments") or ()))
        return next(naming, self.files[0]).path

    def giving(self, *key: str) -> list[Path]:
        """The files that hold a key, in their order; if the command line alone does, the first."""
        holding = [file for file in self.files if _holds(file.content, key)]
        return [file.path for file in holding or self.files[:1]]

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put the file and line in front of any InputError raised inside."""
        try:
            yield
        except InputError as error:
            if error.key and error.key[0] in self.overrides:
                raise InputError(f"--config: {error}") from None
            places = [(*file.locate(error.key), file) for file in reversed(self.files)]
            _, line, file = max(places, key=lambda place: place[0])
            where = shown_path(file.path) + (f", line {line}" if line else "")
            raise InputError(f"{where}: {error}") from None


def read_value(text: str) -> Any:
    """A value as YAML reads it, or else the text itself."""
    try:
        check_size(_parser().parse(text), "")
        return _parser().load(text)
    except (YAMLError, ValueError, TypeError):
        return text


def read_yaml_text(path: Path) -> str:
    """The text of a YAML file that is safe to load."""
    shown = shown_path(path)
    check_limit("YAML_MB", path.stat().st_size / 1e6 if path.exists() else 0, f"{shown}: ")
    text = read_text(path)
    try:
        check_size(_parser().parse(text), shown)
    except InputError:
        raise
    except (YAMLError, ValueError) as error:
        raise InputError(f"{shown}{_describe(error)}") from None
    return text


def section_of(text: str, experiment: str) -> Any:
    """All that a file's text says about one experiment; None if it is no experiment file."""
    try:
        check_size(_parser().parse(text), experiment)
        content = _parser().load(text)
        sections = {str(name): each for name, each in content.get("experiments", {}).items()}
    except (YAMLError, ValueError, TypeError, AttributeError):
        return None
    return content.get("seed"), sections.get(experiment)


def check_override_size(value: str) -> None:
    with suppress(YAMLError):  # Snakemake takes what is not YAML for plain text
        check_size(_parser().parse(value), "--config")


def merge(base: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key, and anything else is replaced, as in Snakemake."""
    merged = dict(base)
    for key, value in layer.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = merge(base[key], value) if both else value
    return merged


def _holds(content: Any, key: Sequence[str]) -> bool:
    if not key or not isinstance(content, Mapping):
        return not key
    return any(str(name) == key[0] and _holds(value, key[1:]) for name, value in content.items())


def _parser() -> YAML:
    return YAML(typ="safe", pure=True)


def _describe(error: Exception) -> str:
    mark, begun = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    if mark is None:
        return f": this is not valid YAML: {str(error).splitlines()[0]}"
    problem = str(getattr(error, "problem", "")).split(" with value")[0]
    if "'\\t'" in problem:
        problem = "found a tab; indent with spaces"
    elif begun and begun.line != mark.line and "duplicate" not in problem:
        problem += f" ({getattr(error, 'context', '')} that begins on line {begun.line + 1})"
    return f", line {mark.line + 1}: this is not valid YAML: {problem}"


def _child(node: Any, step: str | int) -> tuple[Any, Any] | None:
    """The nodes of a key and its value, looking into merged mappings too."""
    if isinstance(node, SequenceNode) and isinstance(step, int) and step < len(node.value):
        return node.value[step], node.value[step]
    if not isinstance(node, MappingNode):
        return None
    own = (pair for pair in node.value if pair[0].value == str(step))
    merged = (_child(value, step) for key, value in node.value if key.value == "<<")
    return next(own, None) or next(filter(None, merged), None)
