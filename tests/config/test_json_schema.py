"""An editor that uses `tomo schema` accepts what the loader does, and marks what it refuses."""

import json

import pytest
from helpers import ROOT, cli
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from tomo import InputError
from tomo.config.document import load_document
from tomo.config.schema import validate

LEAST = {"data": {"file": "a.csv"}, "basis": {"type": "cells", "size": 2}}
LEAST["operators"] = {"ray": "great-circle"}
BODY = "basis: {type: harmonics, lmax: 4, layers: 3}\noperators: {ray: body-ray}\n"
SHORT = [
    "data: [{file: [a.csv, b.csv], name: 2020}, {dataset: demo, errors: {floor: 1}, periods: 20}]",
    "data: {file: a.csv, select: {distance: [20, null], mode: {values: 1}, wave: love}, errors: null}",
    "data: {file: a.csv, corrections: [ellipticity, crust1.0], polarization: sh, phase: P}",
    "data: {file: a.csv, corrections: ellipticity}",
    "basis: {type: cells, size: 2, region: auto, split: {paths: 9}, layers: [0, 9], interpolation: linear}",
    "operators: {ray: [great-circle, {type: body-ray}], kernel: {type: rytov, fallback: ray}}",
    "basis: {type: grid, size: 1, region: [0, 9, 0, 9]}\noperators: {ray: straight-ray}\nlength_unit: m",
    "regularization: {penalty: {norm: 1, gradient: 2}, strength: {trace: 9}}",
    "anisotropy: true\nappraisal: true\nrobust: huber\nsolver: lsmr\nterms: event",
    "anisotropy: [2, 4]\nterms: {event: 5, station: null}\ncompute: {cache: here}",
    "appraisal: {bootstrap: station, cross_validation: false, period_scan: true}",
    "appraisal: {bootstrap: false, cross_validation: true, sola: {width: 900}}",
    "experiments: {board: {type: checkerboard, size: 9}, field: random}",
    BODY + "unknowns: [vp, vs]\nterms: [event, hypocenter]",
    BODY + "unknowns: {vp: null, vs: {weight: 2}}",
    BODY + "speeds: vs",
]
WRONG = [
    "regularisation: {strength: 1}",
    "data: {file: a.csv, perod: 20}",
    "data: [{file: a.csv, wave: lamb}]",
    "data: {file: a.csv, period: -1}",
    "data: {file: a.csv, mode: -1}",
    "basis: {type: harmonics, lmx: 4}",
    "basis: {type: harmonics, lmax: 151}",
    "basis: {type: harmonics, lmax: 4, size: 2}",
    "basis: {type: harmonics, lmax: 4, latitudes: geocentric}",
    "basis: harmonics",
    "operators: {ray: great-circel}",
    "operators: {ray: {type: rytov, halfband: 1}}",
    "operators: {ray: {type: great-circle, half_band: 1}}",
    "regularization: {strength: {trase: 9}}",
    "regularization: {penalty: {laplace: 1}}",
    "experiments: {board: {type: checkerboard, sise: 9}}",
    "appraisal: {bootstrap: {sample: 9}}",
    "terms: {evnt: 5}",
    "output: {figures: {projection: mercater}}",
    BODY + "unknowns: {vz: null}",
]


@pytest.fixture(scope="module")
def editor():
    schema = json.loads(cli("schema").stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def read(text):
    return YAML(typ="safe").load(text)


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_bundled_configs_are_valid(editor, path):
    editor.validate(read(path))


@pytest.mark.parametrize("text", SHORT)
def test_short_forms_are_valid_and_so_is_what_they_resolve_to(editor, text):
    config = LEAST | read(text)
    editor.validate(config)
    editor.validate(json.loads(json.dumps(validate(load_document(config)).resolved())))


@pytest.mark.parametrize("text", WRONG)
def test_what_the_loader_refuses_is_marked(editor, text):
    config = LEAST | read(text)
    with pytest.raises(InputError):
        validate(load_document(config))
    assert not editor.is_valid(config)


def undescribed(part):
    if isinstance(part, dict) and part.get("additionalProperties") is False:
        keys = part["properties"]
        yield from (key for key in keys if key != "type" and "description" not in keys[key])
    if isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from undescribed(inner)


def test_every_key_has_a_description(editor):
    assert not list(undescribed(editor.schema))
