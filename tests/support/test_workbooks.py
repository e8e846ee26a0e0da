import gzip

import pandas as pd
import pytest
from helpers import COORDINATES, refusal
from openpyxl import Workbook

import tomo

ROWS = [
    [*COORDINATES, "delay", "station"],
    [10.5, 20, -30, 190.25, 1.5, "NA"],
    [-5, 0, 40, 60, -2e-7, "007"],
]


def workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"data": [["Love waves, 100 s"], [], *([None, *row] for row in ROWS), []]},
        {"notes": [["Picked in", 2019]], "data": ROWS},
        {"data": [[str(cell).replace(".", ",") for cell in row] for row in ROWS]},
    ],
)
def test_a_workbook_gives_the_clean_table(tmp_path, sheets):
    table = tomo.read_observations(workbook(tmp_path / "a.xlsx", **sheets))
    assert [list(table.columns), *table.to_numpy().tolist()] == ROWS


def test_a_number_shown_as_007_is_that_name(tmp_path):
    book = Workbook()
    for row in [*ROWS[:2], [*ROWS[2][:5], 7]]:
        book.active.append(row)
    book.active["F3"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert list(tomo.read_observations(tmp_path / "a.xlsx")["station"]) == ["NA", "007"]


def test_a_bad_cell_is_named_by_its_row(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[[], *ROWS, ["#DIV/0!", *ROWS[1][1:]]])
    with pytest.raises(tomo.InputError, match=r"line 5: source_latitude.*not a number"):
        tomo.read_observations(path)


def test_a_formula_with_no_saved_value_sets_its_row_aside(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[[], *ROWS, ["=1+1", *ROWS[1][1:]]])
    reasons = tomo.read_observations(path)["set_aside"].droplevel("file")
    assert "source_latitude is missing" in reasons[5]


def test_of_several_sheets_the_config_picks_one(config):
    table = pd.read_csv("paths.csv")
    rows = [list(table), *table.to_numpy().tolist()]
    workbook("paths.xlsx", Love=rows, Rayleigh=rows[:100])
    change = ["--set", "data.file=paths.xlsx"]
    assert "Love, Rayleigh all hold data" in refusal("check", config, *change)
    assert "did you mean 'love'" in refusal("check", config, *change, "--set", "data.sheet=Lov")
    outcome = tomo.run(config, overrides=[change[1], "data.sheet=love"])
    assert outcome["ray"]["dlnv"].equals(tomo.run(config)["ray"]["dlnv"])


def test_damaged_and_older_workbooks_are_named_as_such(tmp_path):
    content = workbook(tmp_path / "a.xlsx", data=ROWS).read_bytes()
    for damaged, cause in [
        (content[:-50], "workbook is damaged"),
        (gzip.compress(content)[:-50], "cut short"),
        (b"\xd0\xcf\x11\xe0" + content, "save a spreadsheet as xlsx or CSV"),
    ]:
        (tmp_path / "b.xlsx").write_bytes(damaged)
        with pytest.raises(tomo.InputError, match=cause):
            tomo.read_observations(tmp_path / "b.xlsx")
