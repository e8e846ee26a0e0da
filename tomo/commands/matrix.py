"""A config's matrix G, for other programs."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
from scipy import sparse

from ..errors import InputError, suggest
from ..observations.rows import stacked
from .resources import computing
from .study import Study


def write_matrix(study: Study, label: str | None, path: Path) -> tuple[int, int]:
    """An npz that `scipy.sparse.load_npz` reads, with rows in the order of `residuals.csv`.

    `numpy.load` also finds each row's `delay`, `error` and `offset` there, and what each column is.
    """
    operators, basis = study.config.operators, study.config.basis
    label = next(iter(operators)) if label is None else label
    if label not in operators:
        raise InputError(f"no operator has the label '{label}'; {suggest(label, operators)}")
    if len(study.maps) > 1:
        raise study.document.error("there are several periods; pick one", ("data", 0, "period"))
    names = list(study.config.named)
    with study.document.locating(), computing(study, np.inf) as builder:
        matrix = study.problem(label, study.parts, builder).linearise().matrix
        whole = sparse.csr_array(matrix.to_scipy())
    by_row = {name: stacked(study.parts, name) for name in ("delay", "error", "position")} | {
        "offset": matrix.offset
    }
    order = np.argsort(by_row.pop("position"), kind="stable")
    with path.open("wb") as stream:
        sparse.save_npz(stream, whole[order], compressed=False)
    with ZipFile(path, "a") as archive:
        arrays = {name: values[order] for name, values in by_row.items()}
        arrays |= {
            name: np.tile(values, len(names) or 1) for name, values in basis.labels().items()
        }
        arrays |= {"unknown": np.repeat(names, basis.unknowns)} if len(names) > 1 else {}
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values)
    return whole.shape
