import csv
import io
import math

import openpyxl
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from rarema.output import formatting
from rarema.output.export import to_csv, write_workbook

LABELS = ["=1+1", "+A1", "-2+3", "@SUM(1)", " =1", "Trial, 2020", "#N/A"]
TABLE = pd.DataFrame(
    {"estimate": [-0.25, math.nan, math.inf, -math.inf, 1, 2, 3]}, pd.Index(LABELS, name="study")
)


def test_csv_disarms_formulas_and_leaves_numbers():
    assert list(csv.reader(io.StringIO(to_csv(TABLE))))[1:] == [
        ["'=1+1", "-0.25"],
        ["'+A1", ""],
        ["'-2+3", "inf"],
        ["'@SUM(1)", "-inf"],
        ["' =1", "1.0"],
        ["Trial, 2020", "2.0"],
        ["#N/A", "3.0"],
    ]


def test_a_printed_negative_number_is_no_formula():
    assert to_csv(pd.DataFrame({"printed": ["-0.0041", "-0.28%"]})).split() == [
        "printed",
        "-0.0041",
        "-0.28%",
    ]


def test_a_workbook_holds_labels_as_text_and_numbers_as_numbers():
    file = io.BytesIO()
    write_workbook({"data": TABLE, "odd": pd.DataFrame({"label": ["bell\a"]})}, file)
    book = openpyxl.load_workbook(file)
    labels, numbers = book["data"].iter_cols(min_row=2)
    assert [(cell.value, cell.data_type) for cell in labels] == [(label, "s") for label in LABELS]
    assert [cell.value for cell in numbers[:3]] == [-0.25, None, "inf"]
    assert book["odd"]["A2"].value == "bell "


@given(st.floats(1e-12, 1e12))
def test_a_printed_ratio_is_close_and_on_the_same_side_of_one(value):
    printed = float(formatting.effect(value, "OR").replace(",", ""))
    assert abs(printed / value - 1) <= 0.05
    assert (printed - 1) * (value - 1) > 0 or abs(value - 1) < 1e-6
