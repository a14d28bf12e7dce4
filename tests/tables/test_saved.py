"""Tables saved with any release must keep opening."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.support.pasting import refusal
from tests.tables.saved.tables import (
    COUNT_TABLES,
    FOLDER,
    NEW_CURVES,
    OF_MODELS,
    OTHER_CURVES,
    RATIOS,
    TABLES,
    made_up_cause,
    rows,
)

KEYS = {"by": "arm", "strata": "remstat"}


def saved(names):
    paths = [path for name in names for path in sorted(FOLDER.glob(f"*/{name}.*"))]
    assert len(paths) >= 2 * len(names)
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def read(path):
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


@saved(COUNT_TABLES)
def test_count_tables_are_input(path):
    original = rows()(entry="entry") if path.stem == "km_entry" else rows()
    keys = KEYS if path.suffix == ".csv" else {}
    assert_frame_equal(read(path).surv.logrank(**keys), original.logrank())
    assert_frame_equal(read(path).surv.summary(**keys), original.summary(), check_dtype=False)


@saved(OTHER_CURVES)
def test_other_curves_are_recognised(path):
    assert "statistics cannot be computed from it" in refusal(read(path).surv.summary)


def drawn(axes):
    parts = [line.get_xydata() for ax in np.ravel(axes) for line in ax.lines]
    bars = [bar.get_bbox().get_points() for ax in np.ravel(axes) for bar in ax.patches]
    marks = [each.get_offsets() for ax in np.ravel(axes) for each in ax.collections]
    return np.concatenate(parts + bars + marks)


@saved([*NEW_CURVES, *RATIOS, *OF_MODELS, "schoenfeld"])
def test_plots_as_a_fresh_table_does(path):
    options = {"rates": KEYS, "km_landmark": {"landmark": 3}}.get(path.stem, {})
    expected = drawn(TABLES[path.stem](rows()).surv.plot())
    np.testing.assert_allclose(drawn(read(path).surv.plot(**options)), expected, rtol=1e-6)


@saved(["adjusted_curve", "effect_curve"])
def test_a_filtered_table_plots_what_is_left(path):
    table = read(path).query("arm == 'placebo'")
    expected = TABLES[path.stem](rows()).query("arm == 'placebo'")
    np.testing.assert_allclose(drawn(table.surv.plot()), drawn(expected.surv.plot()), rtol=1e-6)


@saved(OF_MODELS)
def test_tables_of_models_are_not_taken_for_rows(path):
    assert "statistics cannot be computed from it" in refusal(read(path).surv.summary)


@saved(["split"])
def test_start_stop_rows_need_no_description(path):
    pieces = read(path).surv(**KEYS)
    assert_frame_equal(pieces.cox(covariates="pair"), rows().cox(covariates="pair"))
    again = read(path).drop(columns="period").surv.split(breaks=7)
    assert_frame_equal(again.surv.logrank(**KEYS), rows().logrank())


@saved(["split_causes"])
def test_start_stop_rows_keep_their_causes(path):
    result = read(path).surv.cuminc(at=[5, 10], **KEYS)
    expected = rows().cuminc(status=made_up_cause, at=[5, 10])
    assert_frame_equal(result[expected.columns], expected, check_dtype=False)


@saved(["km_robust"])
def test_a_robust_table_stays_one(path):
    assert_frame_equal(read(path).surv.quantile(), rows().quantile(strata=[], robust=True))
    assert "robust" in refusal(read(path).surv.logrank)


@saved(TABLES)
def test_has_the_columns_and_rows_of_a_fresh_table(path):
    fresh, table = TABLES[path.stem](rows()), read(path)
    assert list(table)[path.suffix == ".csv" :] == list(fresh)
    assert len(table) == len(fresh)
