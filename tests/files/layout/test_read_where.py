"""`where` compares dates as dates, and lets no missing cell pass."""

import numpy as np
import pandas as pd
import pytest

from deconv import DeconvWarning, InputError, read_groups

DAYS = pd.date_range("2025-12-30", periods=5)


@pytest.fixture
def kept(tmp_path, rng):
    def groups(cells, where, writer="to_csv", **options):
        frame = pd.DataFrame(rng.normal(size=(10 * len(cells), 3))).add_prefix("rep")
        frame["key"] = pd.Series(cells).repeat(10).to_numpy()
        getattr(frame, writer)(tmp_path / "table", index=False)
        return list(
            read_groups(tmp_path / "table", by="key", where=where, layout="wide", **options)
        )

    return groups


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%b %d, %Y", "%Y-%m-%dT09:30:00.000", "%d-%b-%y"]
)
@pytest.mark.parametrize("day", ["2026-01-02", "2 January 2026"])
def test_dates_in_any_spelling(form, day, kept):
    cells = DAYS.strftime(form).tolist()
    assert kept(cells, f"key>={day}") == cells[3:]
    assert kept(cells, f"key<={day}") == cells[:4]
    assert kept(cells, f"key={day}") == cells[3:4]


def test_the_column_may_say_whether_the_day_comes_first(kept):
    assert kept(DAYS.strftime("%d/%m/%Y"), "key>=02/01/2026") == ["02/01/2026", "03/01/2026"]
    for cells, test in (DAYS, "key>=02/01/2026"), (["01/03/2026", "02/01/2026"], "key>2026-01-20"):
        with pytest.raises(InputError, match="the day or the month"):
            kept(cells, test)


def test_a_date_that_does_not_exist(kept):
    with pytest.raises(InputError, match="holds dates"):
        kept(DAYS, "key<2026-02-30")


def test_a_missing_cell_passes_only_where_it_is_asked_for(kept):
    assert kept(["NA", "2025-01-01", "2026-01-02"], "key>=2026-01-01") == ["2026-01-02"]
    assert kept([-9999, 1, 5], "key<3", missing=-9999) == [1]
    assert kept(["NA", "EU"], "key=NA") == ["NA"]
    with pytest.warns(DeconvWarning, match=r"missing \('NA'\)"):
        assert kept(["NA", "EU", "AS"], "key!=EU") == ["AS"]


def test_single_precision_is_compared_as_it_is_written(kept):
    assert kept(np.float32([0.1, 0.2, 0.3]), "key<=0.2", "to_parquet") == ["0.1", "0.2"]


def test_spellings_that_groups_tell_apart(kept):
    for twin in "V", "v.", "\uff56":
        with pytest.warns(DeconvWarning, match="which is told apart from 'v'"):
            assert kept(["v", twin], "key=v") == ["v"]
    with pytest.warns(DeconvWarning, match="also has '1.1'"):
        assert kept(["1.1", "1.10"], "key=1.10") == ["1.10"]
    with pytest.warns(DeconvWarning, match="'1', '1.0' are kept apart"):
        kept(["1", "1.0"], None)
