"""Plan a configuration, with as little work as is safe."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kalmanac.core.errors import InputError
from kalmanac.core.keys.consulted import noting
from kalmanac.core.limits import limit
from kalmanac.core.text_files import read_text
from kalmanac.driver.outline import Outline
from kalmanac.driver.plan_cache import PlanCache

if TYPE_CHECKING:
    from kalmanac.driver.plan import Plan
    from kalmanac.pipeline.experiments import ExpandedExperiment


class Planner:
    def __init__(
        self, files: Sequence[Path], overrides: Mapping[str, Any], afresh: bool = False
    ) -> None:
        self.files, self.overrides = files, overrides
        self.cache = PlanCache(is_trusted=not afresh)
        # By experiment, the hash of each file that it reads, such as its measurements.
        self.files_read: dict[str, dict[str, Any]] = {}

    def outline(self) -> Outline | None:
        """That of an earlier plan, if it still holds. It needs neither numba nor a YAML parser."""
        try:
            if any(file.stat().st_size > 1e6 * limit("YAML_MB") for file in self.files):
                return None
            texts = [read_text(file) for file in self.files]
        except (OSError, InputError):
            return None
        with _uncollected():
            kept: Outline | None = self.cache.recall(self._describe(texts))
        return kept

    def plan(self) -> "Plan":
        """Only the experiments that have changed are expanded and checked again."""
        with _uncollected():
            from kalmanac.driver.plan import Plan
            from kalmanac.pipeline.experiment_file import Sources

            sources = Sources.read(self.files, self.overrides)
            text = self._describe([file.text for file in sources.files])
            plan = self.cache.make(text, lambda: Plan.of(sources, self._experiment), Plan.outline)
        self.cache.make_room()
        return plan

    def _describe(self, texts: list[str]) -> str:
        return repr(["outline", list(map(str, self.files)), texts, self.overrides])

    def _experiment(
        self, name: str, text: str, afresh: Callable[[], "ExpandedExperiment"]
    ) -> "ExpandedExperiment":
        text = repr(["experiment", name, text])
        with noting() as consulted:
            experiment: ExpandedExperiment | None = self.cache.recall(text)
        if experiment is None:
            with noting() as consulted:
                experiment = self.cache.make(text, afresh)
        read = (each for each in consulted.files.items() if not each[0].endswith(".py"))
        self.files_read[name] = {file: min(seen, key=str) for file, seen in read}
        return experiment


@contextmanager
def _uncollected() -> Iterator[None]:
    """A plan and its imports live to the end; searching them for garbage would cost seconds."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
