"""Everything that a configuration asks for, as jobs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from kalmanac import papers
from kalmanac.driver.outline import Outline
from kalmanac.pipeline.batches import ExperimentJobs, plan_experiments
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import Recall, expand
from kalmanac.pipeline.jobs import Job
from kalmanac.report.experiment_jobs import plots_job
from kalmanac.report.inputs import designs_behind
from kalmanac.report.paper import Product
from kalmanac.report.paper_jobs import PaperJobs, plan_papers, writer_code
from kalmanac.report.report_job import experiment_page, page, report_job
from kalmanac.report.summary_job import Scorecard


@dataclass(frozen=True, kw_only=True)
class Plan(Outline):
    sources: Sources
    experiments: dict[str, ExperimentJobs]
    papers: dict[str, PaperJobs]

    @classmethod
    def of(cls, sources: Sources, recall: Recall | None = None) -> Self:
        experiments = plan_experiments(expand(sources, recall).values())
        catalogue = {name: papers.products_of(name) for name in papers.NAMES}
        planned = plan_papers(catalogue, experiments)
        left_out = papers.experiments_on_request(catalogue)
        usual = {name: each for name, each in experiments.items() if name not in left_out}
        plots = {name: plots_job(each) for name, each in usual.items()}
        shown = {name: each for name, each in planned.items() if name not in papers.ON_REQUEST}
        plan = cls(
            sources=sources,
            experiments=experiments,
            papers=planned,
            experiment_files=[file.path for file in sources.files],
            is_overridden=bool(sources.overrides),
            asked_by=_asked_by(sources, experiments, plots, planned),
            scores=[experiment.skill for experiment in experiments.values()],
            plots=plots,
            products={name: paper.jobs for name, paper in planned.items()},
            scorecard=_scorecard(catalogue),
            report=report_job(sources, shown, usual, plots),
        )
        return plan.scoring(planned, {})


def _asked_by(
    sources: Sources,
    experiments: Mapping[str, ExperimentJobs],
    plots: Mapping[str, Job],
    planned: Mapping[str, PaperJobs],
) -> dict[str, Path]:
    origins: dict[str, Path] = {}
    for name, experiment in experiments.items():
        pictures = plots[name].files if name in plots else ()
        files = [*experiment.skill.files, *pictures, experiment_page(name)]
        origins |= dict.fromkeys(files, sources.origin(name))
    for name, paper in planned.items():
        for product in paper.products:
            for design in designs_behind(product)[:1]:
                files = [*product.files, page(name)]
                origins |= dict.fromkeys(files, sources.origin(design.experiment))
    return origins


def _scorecard(catalogue: Mapping[str, Sequence[Product]]) -> Scorecard:
    def files(paper: str, kind: str) -> list[str]:
        return list(dict.fromkeys(p.files[0] for p in catalogue[paper] if p.kind == kind))

    tables = {paper: files(paper, "table") for paper in catalogue}
    claims = [file for paper in catalogue for file in files(paper, "claim")]
    code, key = writer_code("summary")
    return Scorecard(tables, claims, (tuple(code), key))  # plain, so that an outline can hold it
