"""A saved model scores as the fitted one did, and a damaged file is refused clearly."""

import io
import json
import random
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, read_model
from survaccessor.storage.document import checksum
from survaccessor.storage.format import read_model_parts, write_model
from tests.storage.saved import models

FILES = sorted(models.FOLDER.glob("version-*/*.json"))
NEW = models.new_rows()
TRIALS = 60
ODD_ITEMS = [None, True, -1, 0, 1, 2, 10**12, 10**400, 0.5, "", "nan", "x0", "C", [], [[]], [0], {}]


def text_of(name):
    return (models.FOLDER / "version-1-pandas-3" / f"{name}.json").read_text(encoding="utf-8")


def expected_of(path):
    return np.array(
        json.loads(path.with_suffix(".expected").read_text(encoding="utf-8")), dtype=float
    )


def scores(text):
    return models.predictions(read_model(io.StringIO(text)).predict, new=NEW)


def with_checksum(document):
    content = {key: item for key, item in document.items() if key != "checksum"}
    return json.dumps(content | {"checksum": checksum(content)})


def changed(name, path, item):
    document = parent = json.loads(text_of(name))
    *keys, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in keys:
        parent = parent[key]
    parent[last] = item
    return with_checksum(document)


def test_each_model_is_saved_under_both_versions_of_pandas():
    saved = {(path.parent.name, path.stem) for path in FILES}
    assert saved >= {(f"version-1-pandas-{v}", name) for v in (2, 3) for name in models.MODELS}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_model_still_scores(path):
    expected = expected_of(path)
    if path.stem == "cox-penalised":  # every estimate, and none of the intervals
        assert np.isfinite(expected).sum() == 2 * 4 * (2 + 1 + 1)
    else:
        assert np.isfinite(expected).mean() > 0.8
    np.testing.assert_allclose(scores(path.read_text(encoding="utf-8")), expected, rtol=1e-7)


@pytest.mark.parametrize("name", models.MODELS)
def test_a_round_trip_changes_nothing(name):
    model = models.fit(name)
    text = model.to_json()
    json.loads(text, parse_constant=pytest.fail)
    read = read_model(io.StringIO(text))
    assert (read.to_json(), repr(read)) == (text, repr(model))
    for table in ("coefficients", "covariance", "baseline"):
        own, other = getattr(read, table), getattr(model, table)
        pd.testing.assert_frame_equal(own, other, check_exact=True)
        assert own.attrs == other.attrs
    np.testing.assert_allclose(scores(text), models.predictions(model.predict, new=NEW), rtol=1e-13)


def test_another_process_scores_it(tmp_path):
    models.fit("cox").to_json(tmp_path / "model.json")
    NEW.to_csv(tmp_path / "new.csv")
    code = (
        "import sys, pandas, survaccessor; model, new = sys.argv[1:]; "
        "print(*survaccessor.read_model(model).predict(pandas.read_csv(new), at=4).survival)"
    )
    command = [sys.executable, "-c", code, tmp_path / "model.json", tmp_path / "new.csv"]
    printed = subprocess.check_output(command, text=True, cwd=models.FOLDER.parents[2])
    expected = models.rows().surv.predict(new=NEW, at=4, **models.MODELS["cox"]).survival
    np.testing.assert_allclose(np.array(printed.split(), dtype=float), expected, rtol=1e-12)


def test_other_tools_may_lay_the_file_out_anew():
    def as_javascript(number):
        return int(float(number)) if float(number).is_integer() else float(number)

    text = text_of("cox-types")
    other = json.dumps(json.loads(text, parse_float=as_javascript), indent=4, sort_keys=True)
    other = "\ufeff" + other.replace("\n", "\r\n")
    assert write_model(read_model_parts(other)) == write_model(read_model_parts(text))


def test_an_unknown_covariance_takes_no_room():
    parts = read_model_parts(text_of("cox"))
    unknown = parts.fitted.covariance * np.nan
    table = parts.covariance.copy()
    table.loc[:] = np.nan
    fitted = replace(parts.fitted, covariance=unknown, transform=np.eye(len(unknown)))
    text = write_model(replace(parts, fitted=fitted, covariance=table))
    assert text.count('"nan"') == len(table)  # the first column, which gives the table's length
    read = read_model_parts(text)
    np.testing.assert_array_equal(read.fitted.covariance, unknown)
    np.testing.assert_array_equal(read.fitted.transform.toarray(), fitted.transform)
    pd.testing.assert_frame_equal(read.covariance, table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-50], "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: text.replace("{", '{"n": 1,', 1), "a key is repeated"),
        (lambda text: "[1]", "not a saved model"),
        (lambda text: NEW[["age"]].to_json(), "not a saved model"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2 .* Upgrade"),
        (lambda text: text.replace('"landmark": 0.0', '"landmark": 1.0'), "checksum"),
        (lambda text: text.replace('"landmark": 0.0', '"landmark": NaN'), "not finite"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused(change, message):
    with pytest.raises(SurvivalDataError, match=message):
        read_model_parts(change(text_of("cox")))


@pytest.mark.parametrize(
    ("path", "item", "message"),
    [
        ("model.kind", "forest", "not one of"),
        ("model.coefficients", [1.0], "shape"),
        ("model.groups.count", 10**12, "items"),
        ("model.groups.strata.0.codes", [0, 0], "different groups"),
        ("model.groups.strata.0.codes", [0, -1], "whole numbers"),
        ("model.baseline.steps", [1, 1], "share out"),
        ("model.baseline.time.1", 1e9, "rise"),
        ("model.baseline.cumhaz.1", -1, "rise"),
        ("model.terms.variables.0.expression", "print(x0)", "formula"),
        ("model.terms.variables.0.expression", "x0 + x1", "formula"),
        ("model.terms.variables.0.knots", [3, 2, 1, 0], "rising"),
        ("model.terms.variables.1.levels", ["a", "b"], "levels of its groups"),
        ("model.terms.effects", [[0]], "a name for each term"),
        ("by", [], "items"),
        ("coefficients.notes.by", 1, "wrong type"),
        ("coefficients.columns", [], "name its rows"),
        ("covariance.columns", [], "a row for each"),
    ],
)
def test_a_right_checksum_excuses_nothing(path, item, message):
    with pytest.raises(SurvivalDataError, match=f"damaged: .*{message}"):
        read_model_parts(changed("cox", path, item))


def test_a_changed_character_is_refused_or_changes_nothing():
    rng, text = random.Random(0), text_of("cox-types")
    original, refused = write_model(read_model_parts(text)), 0
    for _ in range(300):
        place = rng.randrange(len(text))
        damaged = text[:place] + rng.choice(["", *'019-e.,"[]{}x\0']) + text[place + 1 :]
        try:
            assert write_model(read_model_parts(damaged)) == original
        except SurvivalDataError:
            refused += 1
    assert refused > 240


def places(item):
    """Each container and key, with only the start of a long list."""
    keys = list(item) if isinstance(item, dict) else range(min(len(item), 3))
    for key in keys:
        yield item, key
        if isinstance(item[key], dict | list):
            yield from places(item[key])


@pytest.mark.parametrize("name", ["cox", "cox-types", "cox-empty-cell", "km-bins", "weibull"])
def test_any_content_gives_a_model_that_scores_or_a_clear_error(name):
    rng, refused = random.Random(name), 0
    for _ in range(TRIALS):
        document = json.loads(text_of(name))
        (parent, key), (other, other_key) = rng.sample(list(places(document)), 2)
        if rng.random() < 0.2:
            del parent[key]
        else:
            item = rng.choice(ODD_ITEMS) if rng.random() < 0.6 else other[other_key]
            parent[key] = json.loads(json.dumps(item))
        try:
            text = with_checksum(document)
        except OverflowError:
            text = json.dumps(document)
        try:
            with warnings.catch_warnings(action="ignore"):  # made-up numbers may overflow
                model = read_model(io.StringIO(text))
                assert repr(model)
                assert len(model.covariance) == len(model.coefficients)
                assert "cumhaz" in model.baseline
                assert len(model.predict(NEW, at=4)) == len(NEW)
        except SurvivalDataError:
            refused += 1
    assert refused > TRIALS / 2
