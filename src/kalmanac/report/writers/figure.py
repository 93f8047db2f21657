"""Draw a figure as PNG and PDF."""

from kalmanac.pipeline.worker import Order, log
from kalmanac.plots import style
from kalmanac.report.inputs import arguments
from kalmanac.report.product import find_product
from kalmanac.report.results import NotComparableError


def write(order: Order) -> None:
    product = find_product(order["task"]["products"][0])
    with style.styled():
        try:
            figure = product.make(*arguments(product, order["task"]["models"]))
        except NotComparableError as error:
            log.info("%s cannot be drawn: %s", order["title"], error)
            figure = style.notice(f"{product.title} cannot be drawn: {error}.")
        style.save(figure, product.files)
