"""Write a table as CSV, Markdown and LaTeX, and its layout as JSON for the report."""

from pathlib import Path

from kalmanac.core.files import write_whole
from kalmanac.pipeline.worker import Order
from kalmanac.report.inputs import arguments
from kalmanac.report.product import find_product
from kalmanac.report.table_text import as_json, as_latex, as_markdown


def write(order: Order) -> None:
    product = find_product(order["task"]["products"][0])
    table = product.make(*arguments(product, order["task"]["models"]))
    parts = product.title, product.text, table
    texts = table.as_csv(), as_markdown(*parts), as_latex(*parts), as_json(table)
    for file, text in zip(product.files, texts, strict=True):
        write_whole(Path(file), text)
