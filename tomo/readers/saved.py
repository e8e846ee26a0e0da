"""The copy that a run keeps of a table from memory, so that its config makes the same run again.

It is CSV with every digit, under a comment that holds the table's attributes as JSON. Its names and
units are ours already, so `format`, `columns` and the like do not apply to it.
"""

import csv
import json
import re
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..earth.pulse import Pulse
from ..support.text import TextFile
from .fields import Fields, split
from .headings import Headings
from .table_schema import NUMERIC, check_table

#: What a format may say of a whole table.
ATTRIBUTES = ("catalogue", "measurement", "pairs", "phase", "relative", "spectra", "weighted")
_MARK = "# fresnel-tomo table "
#: A spreadsheet would run text that starts so. It gets an apostrophe, which reading takes off.
_FORMULA = re.compile(r"^(?=[=+\-@'])")


def saved_content(table: pd.DataFrame) -> bytes:
    """The file for a checked table whose columns are numbers or text."""
    attributes = {key: table.attrs[key] for key in ATTRIBUTES if key in table.attrs}
    spectra = attributes.pop("spectra", {})
    # A spectrum may be longer than a line can be, so JSON gets a line for each value.
    attributes["spectra"] = {band: asdict(pulse) for band, pulse in spectra.items()}
    notes = json.dumps(attributes, indent=0 if spectra else None, default=np.generic.item)
    texts = table.select_dtypes(exclude="number")
    guarded = {name: [_FORMULA.sub("'", word) for word in texts[name].tolist()] for name in texts}
    rows = table.assign(**guarded).to_csv(
        header=[_FORMULA.sub("'", name) for name in table],
        index=False,
        quoting=csv.QUOTE_NONNUMERIC,
        lineterminator="\n",
    )
    return (_MARK + notes.replace("\n", "\n# ") + "\n" + rows).encode()


def is_saved(file: TextFile) -> bool:
    return file.content.startswith(_MARK.encode())


def read_saved(file: TextFile) -> pd.DataFrame:
    count = next((n for n, line in enumerate(file.lines) if not line.startswith("#")), 0)
    notes = "".join(line.removeprefix(_MARK).removeprefix("#") for line in file.lines[:count])
    fields = split(file, enumerate(file.lines[count:], count + 1), ",")
    try:
        attributes, names = json.loads(notes), [each.removeprefix("'") for each in fields.rows[0]]
        if spectra := attributes.pop("spectra"):
            attributes["spectra"] = {
                band: Pulse(each["name"], tuple(each["omega"]), tuple(each["gain"]))
                for band, each in spectra.items()
            }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise file.error("the top of this saved table is damaged", 1) from None
    Headings(names, file.path, count + 1).meanings({})
    table = Fields(file, fields.lines[1:], fields.rows[1:]).table(names)
    for name in table.columns.difference(NUMERIC):
        table[name] = table[name].str.removeprefix("'")
    table.attrs = attributes
    return check_table(table)
