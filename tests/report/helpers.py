import html
import re
from itertools import combinations

from click.testing import CliRunner

from rarema import Studies
from rarema.cli import main
from rarema.report.blocks import Group, Picture
from rarema.report.case import Case
from rarema.report.page import as_html

HEADER = "study,events_treated,n_treated,events_control,n_control\n"
AWKWARD = [
    "$5 vs $6_a \\alpha",
    "<script>alert(1)</script>",
    "=1+1",
    "-2+3",
    "@home {{ 7*7 }}",
    "北京市 Москва हिन्दी",
    "A study with a very long name, " * 8 + "2020",
    "Unbroken" * 25,
]


def run(*arguments):
    return CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)


def words_of(markup):
    """What a reader sees, with single spaces."""
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split())


def layout_faults(boxes, width, height):
    """The labels, each (text, left, top, right, bottom), that leave the frame or overlap by over a pixel."""
    assert boxes
    faults = [a[0] for a in boxes if min(a[1], a[2]) < -1 or a[3] > width + 1 or a[4] > height + 1]
    for a, b in combinations(boxes, 2):
        if min(a[3], b[3]) - max(a[1], b[1]) > 1 and min(a[4], b[4]) - max(a[2], b[2]) > 1:
            faults.append((a[0], b[0]))
    return faults


def case_of(rows, measure="OR", *, subgroups=None, covariates=None, origin=None, **options):
    """A report's case for a dataset, or for rows of four counts that become studies S0, S1 and so on."""
    if isinstance(rows, str):
        return Case(rows, measure, covariates=covariates, **options)
    labels = [f"S{i}" for i in range(len(rows))]
    studies = Studies(
        *zip(*rows, strict=True), labels=labels, subgroups=subgroups, covariates=covariates, origin=origin
    )
    return Case(__file__, measure, studies=studies, covariates=options.pop("regress", None), **options)


def said(block):
    """What a reader sees of a block, with its folds open and without its figures."""
    if isinstance(block, Group):
        return " ".join(" ".join([block.heading, *map(said, block.parts)]).split())
    return "" if isinstance(block, Picture) else words_of(as_html(block))
