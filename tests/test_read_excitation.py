"""GFZ's files as other programs save them."""

import pytest
from numpy.testing import assert_allclose
from reading import written

import bayes_eou as eou

MAS = 206264806.247e-8
TERMS = ["1.5e-08", "-2.5e-08", "9.0e-08"]
HEADER = "Angular momentum, version 1.0\nMean of 2003-2014: 1.0e-08, 2.0e-08, 3.0e-08\n"


def yearly():
    return [["2001", "01", f"{k + 1:02}", "00", f"{51910 + k}.000", *TERMS] for k in range(20)]


def ninety_days():
    return [[f"{51910 + k / 2:g}", *TERMS, "CP"[k >= 20]] for k in range(30)]


def saved(folder, rows, delimiter=" ", cell=str):
    lines = "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)
    return written(folder, HEADER + lines, "AAM.asc")


@pytest.mark.filterwarnings("ignore:Left out the predicted")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("delimiter", "cell"),
    [
        (" ", str.lower),
        (",", '"{}"'.format),
        (";", lambda cell: cell.replace(".", ",")),
        ("\t", lambda cell: cell.replace(".", ",").replace("-", "−")),
    ],
)
@pytest.mark.parametrize("rows", [yearly, ninety_days])
def test_any_saving_gives_the_same_excitation(rows, delimiter, cell, order, tmp_path):
    series = eou.datasets.excitation(saved(tmp_path, rows()[::order], delimiter, cell))
    assert_allclose(series.z, [(1.5 + 2.5j) * MAS] * 20)
    assert (series.t[0] - 2000) * 365.25 + 51544.5 == pytest.approx(51910, abs=1e-6)


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!"])
@pytest.mark.parametrize(("rows", "column"), [(yearly, 0), (yearly, 4), (ninety_days, 0)])
@pytest.mark.parametrize(("row", "line"), [(0, 3), (19, 22)])
def test_a_damaged_first_or_last_row_is_named(row, line, rows, column, cell, tmp_path):
    table = rows()[:20]
    table[row][column] = cell
    with pytest.raises(eou.EOUError, match=f"Line {line} is a damaged row"):
        eou.datasets.excitation(saved(tmp_path, table, "\t"))
