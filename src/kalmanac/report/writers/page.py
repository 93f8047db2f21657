"""Write the page of one paper or experiment. Pages refer only to files inside results/."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from kalmanac.core.files import write_whole
from kalmanac.pipeline.worker import Order
from kalmanac.report import site


def write(order: Order) -> None:
    task, [file] = order["task"], order["files"]
    if "paper" in task:
        write_page(file, "paper.html", task | {"paper": site.PaperPage.read(task["paper"])})
    else:
        skill = site.skill_table(task["experiment"]["folder"], task["experiment"]["sweep_keys"])
        fits = task["experiment"]["profile"] and site.fit_table(task["experiment"]["folder"])
        write_page(file, "experiment.html", task | {"skill": skill, "fits": fits})


def write_page(file: str, template: str, context: dict[str, Any]) -> None:
    templates = Environment(
        loader=PackageLoader("kalmanac.report", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"link": _link, "short": site.short, "quoted": quote}
    write_whole(Path(file), templates.get_template(template).render(site=site, **context))


def _link(file: str) -> str:
    return quote(f"../{file.removeprefix('results/')}")
