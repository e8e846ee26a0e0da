"""The table, as people save it."""

import gzip
from itertools import product

import pytest
from helpers import COORDINATES

import tomo

HEADER = ",".join([*COORDINATES, "delay", "station"])
CLEAN = f"{HEADER}\n10.5,20,-30,190.25,1.5,NA\n-5,0,40,60,-200,007\n"
BODY = CLEAN.partition("\n")[2]
SAVED = {
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "comma and blank": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "capitals": CLEAN.replace(HEADER, HEADER.upper()),
    "aliases": f"evla,evlo,STLA,stlo,dt,sta\n{BODY}",
    "numbered": f"lat1,lon1,lat2,lon2,Delay (s),Station\n{BODY}",
    "title": f"Love waves, 100 s, picked in 2019\n\n{CLEAN}",
    "comments": f"# made by hand\n{HEADER}\n# first\n{BODY}\n,,,,,\n",
    "header in a comment": f"# {CLEAN}",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "fortran": CLEAN.replace("-200", "-2.0D+02"),
    "milliseconds": CLEAN.replace("delay", "delay [ms]")
    .replace("1.5", "1500")
    .replace("200", "2e5"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "latin-1": f"# Ekström\n{CLEAN}".encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
}


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tomo.read_observations(path, **options)


@pytest.mark.parametrize("how", SAVED)
def test_saved_variants_give_the_clean_table(tmp_path, how):
    table = read(tmp_path, SAVED[how])
    assert list(table.columns) == HEADER.split(",")
    assert table.to_numpy().tolist() == [
        [10.5, 20, -30, 190.25, 1.5, "NA"],
        [-5, 0, 40, 60, -200, "007"],
    ]


@pytest.mark.parametrize("rows", [1, 60])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *product(["5°", "é", "É", "Š–€"], ["utf-8", "cp1252", "utf-16", "utf-32", "utf-8-sig"]),
        ("A−1", "utf-8"),
        ("東京", "utf-8"),
        ("é\x81", "latin-1"),
    ],
)
def test_a_few_letters_beyond_ascii_stay_as_typed(tmp_path, name, encoding, rows):
    text = "#-#-#\nlat1,lon1,lat2,lon2,sta\n" + f"1.5,2,3,4,{name}\n" * rows
    assert set(read(tmp_path, text.encode(encoding))["station"]) == {name}


@pytest.mark.parametrize("content", [CLEAN.encode("utf-16-le"), CLEAN.encode("utf-16")[:-1]])
def test_utf_16_needs_its_mark_and_its_end(tmp_path, content):
    with pytest.raises(tomo.InputError, match="cut short or has no byte-order mark"):
        read(tmp_path, content)


@pytest.mark.parametrize("separator", [",", " ", "\t", ";"])
def test_columns_name_a_table_without_a_header(tmp_path, separator):
    table = read(tmp_path, "A title\n" + BODY.replace(",", separator), columns=HEADER.split(","))
    assert list(table["delay"]) == [1.5, -200]
    assert list(table.index.get_level_values("line")) == [2, 3]


def test_columns_rename_headings(tmp_path):
    table = read(
        tmp_path, CLEAN.replace("station", "mine").replace("NA", "3"), columns={"mine": "delay"}
    )
    assert list(table["delay"]) == [3, 7]
    assert list(table["input_delay"]) == ["1.5", "-200"]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (CLEAN.replace("-200", "late"), 3, "delay is 'late', which is not a number"),
        (CLEAN.replace("-200", "inf"), 3, "not a number"),
        (CLEAN.replace("-5,", "#NV,"), 3, "'#NV', which is not a number"),
        (CLEAN.replace("-5,", "#¡VALOR!,"), 3, "not a number"),
        (CLEAN.replace("-5,", "#DIV/0!,"), 3, "'#DIV/0!', which is not a number"),
        (CLEAN.replace(",007", ""), 3, "5 fields, but there are 6 columns"),
        (CLEAN.replace("-200", '"1,200"'), 3, "ambiguous"),
        (CLEAN.replace("NA", '"NA'), 2, "quotation mark"),
        (CLEAN.replace("receiver_longitude", "x"), 1, "no column receiver_longitude"),
        (CLEAN.replace("station", "delay"), 1, "both mean delay"),
        (CLEAN.replace("station", "arc"), 2, "must be minor or major"),
        (CLEAN.replace("delay", "delay (km)"), 1, "'km' is not a unit"),
        (BODY, 1, "no header"),
        (HEADER, None, "no rows"),
    ],
)
def test_bad_tables_name_the_line_and_cause(tmp_path, content, line, cause):
    with pytest.raises(tomo.InputError, match=cause) as error:
        read(tmp_path, content)
    assert (error.value.file and str(error.value.file), error.value.line) == (
        str(tmp_path / "table.csv"),
        line,
    )


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (CLEAN.replace("-5,", "95,"), "the source_latitude is impossible"),
        (CLEAN.replace("-5,", ","), "the source_latitude is missing"),
        (CLEAN.replace("-5,", "#N/A,"), "the source_latitude is missing"),
        (CLEAN.replace("delay", "error"), "the error is impossible"),
    ],
)
def test_a_bad_row_is_set_aside(tmp_path, content, reason):
    assert list(read(tmp_path, content)["set_aside"]) == ["", reason]


def test_ekstrom_format(tmp_path):
    table = read(
        tmp_path, "  L 150.9 4.779\n# eqlat eqlon stlat stlon dc_c0 error\n1 2 3 184 -6 5\n"
    )
    rows = tomo.prepare(table)
    assert (rows.wave, rows.period, rows.reference_velocity) == ("love", 150.9, 4.779)
    assert (rows.delay[0], rows.error[0], table.index[0][1]) == (-6, 5, 3)
