"""A setting is described once, in the numpydoc docstring of the class that declares it.

When a class is made, its docstring gains the settings that it inherits, and every default is taken
from its field. `help()`, `kalmanac list`, the JSON Schema and the site all read that one text.
"""

import inspect
import keyword
import re
import reprlib
import textwrap
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, dataclass_transform

from pydantic import BaseModel, Field

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

Function = TypeVar("Function", bound=Callable[..., Any])

REQUIRED = inspect.Parameter.empty
_HEADING = re.compile(r"^([A-Z][\w ]*)\n-{3,} *$\n?", re.MULTILINE)
_STATED_DEFAULT = re.compile(r"(^|,) *(default\b.*|optional|required)$")


class Setting(NamedTuple):
    name: str
    type: str  # in words, such as 'list of float'
    text: str
    default: Any = REQUIRED  # an Ellipsis if it is made anew for each instance

    def heading(self) -> str:
        """Such as 'members : int, default 40'."""
        if self.default is REQUIRED:
            need = "required"
        elif self.default is None or self.default is ...:
            need = "optional"
        else:
            need = f"default {shown(self.default)}"
        return f"{self.name} : {self.type}{', ' * bool(self.type)}{need}"

    def entry(self) -> str:
        return f"{self.heading()}\n{textwrap.indent(self.text, '    ')}".rstrip()


def shown(value: Any) -> str:
    """A default on one short line."""
    if isinstance(value, float) and len(repr(value)) > 12:
        return f"{value:.6g}"
    return " ".join(reprlib.repr(value).split())


def sections_of(docstring: str | None) -> dict[str, str]:
    """The text under each numpydoc heading. What comes before the first has the key ''."""
    parts = ["", *_HEADING.split(inspect.cleandoc(docstring or ""))]
    sections: dict[str, str] = {}
    for heading, text in zip(parts[::2], parts[1::2], strict=True):
        sections[heading] = f"{sections.get(heading, '')}\n\n{text}".strip("\n")
    return sections


def entries_of(docstring: str | None) -> dict[str, Setting]:
    """What its `Parameters` section describes, by name. Defaults are not read from text."""
    entries = {}
    for block in _blocks(sections_of(docstring)):
        heading, _, text = block.partition("\n")
        kind = _STATED_DEFAULT.sub("", heading.partition(":")[2].strip())
        for name in _names_in(block):
            entries[name] = Setting(name, kind, textwrap.dedent(text).strip())
    return entries


def settings_of(kind: type[BaseModel]) -> list[Setting]:
    """All that a class takes: its own settings first, and then those that it inherits.

    A class that takes keys which are not fields lists them in `__other_settings__`.
    """
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    others = getattr(kind, "__other_settings__", ())
    described: dict[str, Setting] = {}
    order: list[str] = []
    for owner in kind.__mro__:
        own = vars(owner).get("__described__", {})
        described = own | described
        order += [*own, *vars(owner).get("__annotations__", ())]
    settings = []
    for name in dict.fromkeys([*order, *fields, *others]):
        if field := fields.get(name):
            default = ... if field.default_factory else field.default
            plain = Setting(
                name, getattr(field.annotation, "__name__", ""), field.description or ""
            )
            setting = described.get(name, plain)
            settings.append(setting._replace(default=REQUIRED if field.is_required() else default))
        elif name in others:
            settings.append(described.get(name, Setting(name, "", ""))._replace(default=None))
    return settings


def with_settings_of(*kinds: type[BaseModel]) -> Callable[[Function], Function]:
    """Describe the arguments that a function passes on to these classes, in the classes' words."""

    def complete(function: Function) -> Function:
        if function.__doc__:
            arguments = inspect.signature(function).parameters
            takes_all = any(each.kind is each.VAR_KEYWORD for each in arguments.values())
            sections = sections_of(function.__doc__)
            entries = {s.name: s.entry() for kind in kinds for s in settings_of(kind)}
            entries |= {name: block for block in _blocks(sections) for name in _names_in(block)}
            names = [*arguments, *(entries if takes_all else ())]
            blocks = dict.fromkeys(entries[name] for name in names if name in entries)
            function.__doc__ = _joined(sections, blocks)
        return function

    return complete


@dataclass_transform(kw_only_default=True, field_specifiers=(Field,))
class Documented(ModelMetaclass):
    """The type of a class whose docstring and signature show all its settings."""

    def __init__(cls: Any, *arguments: Any, **keywords: Any) -> None:  # noqa: N805
        super().__init__(*arguments, **keywords)
        # Names that begin with two underscores are left out of the key of a user's class.
        cls.__described__ = entries_of(cls.__doc__)
        if settings := settings_of(cls):
            sections = sections_of(cls.__doc__ or f"A subclass of `{cls.__bases__[0].__name__}`.")
            names = {setting.name for setting in settings}
            unknown = [block for block in _blocks(sections) if names.isdisjoint(_names_in(block))]
            cls.__doc__ = _joined(sections, [*map(Setting.entry, settings), *unknown])

    @property
    def __signature__(cls: Any) -> inspect.Signature | None:  # noqa: N805
        """None leaves it to `__init__`, which a user may have given arguments of its own."""
        settings = settings_of(cls)
        are_names = all(s.name.isidentifier() and not keyword.iskeyword(s.name) for s in settings)
        _, *arguments = inspect.signature(cls.__init__).parameters.values()
        if not are_names or any(each.kind is not each.VAR_KEYWORD for each in arguments):
            return None
        only = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature(
            [inspect.Parameter(each.name, only, default=each.default) for each in settings]
        )

    @__signature__.setter
    def __signature__(cls, pydantics: Any) -> None:  # noqa: N805
        """pydantic's own spells out every validator."""

    def __dir__(cls) -> list[str]:  # noqa: N805
        """Without pydantic's machinery, of which `help()` would print hundreds of lines."""
        return [
            name
            for name in set(super().__dir__()) - set(dir(BaseModel))
            if not name.startswith("__") or inspect.isfunction(getattr(cls, name, None))
        ]


def _blocks(sections: dict[str, str]) -> list[str]:
    """Each entry under `Parameters`: its heading, and the indented lines that follow."""
    blocks = re.split(r"\n(?=\S)", sections.get("Parameters", ""))
    return [block.rstrip() for block in blocks if block.strip()]


def _names_in(block: str) -> list[str]:
    return [name.strip() for name in block.partition("\n")[0].partition(":")[0].split(",")]


def _joined(sections: dict[str, str], parameters: Iterable[str]) -> str:
    whole = {"": "", "Parameters": ""} | sections | {"Parameters": "\n".join(parameters)}
    parts = (f"{h}\n{'-' * len(h)}\n{text}" if h else text for h, text in whole.items())
    return "\n\n".join(filter(None, parts)) + "\n"
