import numpy as np
import pytest
import record_writers as write
from hypothesis import given
from hypothesis import strategies as st

from structfalsify import InputError, StudyWarning
from structfalsify.records.table import read_table
from structfalsify.records.text import cells
from structfalsify.records.writing import plain_text, safe_text, write_csv


@pytest.mark.parametrize(
    "content",
    [
        "id,f [Hz],roof\nrun a,1.5,-2\nrun b,2.5,3\n",
        "Modes of 2024\n\nid;f;roof;\n;Hz;;\nrun a;1,5;-2;\n# left out\nrun b;2,5;3;\n".encode("utf-16"),
        'id   f (Hz)   roof\n"run a" 1.5 -2\n"run b" 2.5D0 3\n',
        write.workbook({"A": [["Title"], ["id", "f [Hz]", "roof"], ["run a", 1.5, -2], [], ["run b", "2.5", 3]]}),
    ],
    ids=["plain", "spreadsheet", "spaces", "workbook"],
)
def test_forms(file_of, content):
    table = read_table(file_of(content))
    assert (table.names, table.units, len(table)) == (("id", "f", "roof"), (None, "Hz", None), 2)
    assert (table.text("id"), table.floats("f").tolist(), table.floats(2).tolist()) == (
        ["run a", "run b"],
        [1.5, 2.5],
        [-2, 3],
    )
    assert [table.is_numeric(name) for name in table.names] == [False, True, True]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("id,0.0,0.1\na,1,2\nb,3,4\n", ("id", "0.0", "0.1")),
        ("mode,101,102\n1,1,2\n2,3,4\n", ("mode", "101", "102")),
        (",0,1\n0,1,2\n1,3,4\n", ("", "0", "1")),
        ("a,1,2\nb,3,4\n", ("", "", "")),
        ("k,m,s\n0,1,2\n1,3,4\n", ("k", "m", "s")),
        ("id,a,b\n#1,1,2\n#2,3,4\n", ("id", "a", "b")),
    ],
)
def test_odd_headers(file_of, text, names):
    table = read_table(file_of(text))
    assert (table.names, table.floats(2).tolist()) == (names, [2, 4])


def test_complex_numbers(file_of):
    table = read_table(file_of("mode;a\n1;(1,5+2j)\n2;0,5 - 1i\n3;2\n"))
    assert table.complexes("a").tolist() == [1.5 + 2j, 0.5 - 1j, 2]


@pytest.mark.parametrize("small", [0, 2**20])
def test_errors_name_the_line(file_of, monkeypatch, small):
    monkeypatch.setattr(cells, "_SMALL", small)
    table = read_table(file_of("id,a,b\n\nx,1,2\ny,oops,\nz,3,4\n"))
    assert table.lines == (3, 4, 5)
    np.testing.assert_array_equal(table.floats("b", gaps=True), [2, np.nan, 4])
    for column, message in (("a", "'oops' at line 4"), ("b", "line 4, column 'b' is blank"), ("c", "no column 'c'")):
        for read in (table.floats, table.complexes):
            with pytest.raises(InputError, match=message):
                read(column)


@given(st.text("'=+-@\t a1"))
def test_safe_text_is_no_formula_and_can_be_undone(text):
    assert not safe_text(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t"))
    assert plain_text(safe_text(text)) == text


def test_written_text_stays_text(tmp_path):
    path = tmp_path / "a.csv"
    write_csv(path, ["=id", "x [m]"], [["=1+1", "b"], np.array([-0.1, np.nan])])
    assert path.read_text() == "'=id,x [m]\n'=1+1,-0.1\nb,\n"
    assert read_table(path).text("=id") == ["=1+1", "b"]


def test_written_numbers_keep_every_digit(tmp_path):
    values = np.random.default_rng(0).standard_normal(2500) * 1e-7
    columns = [values, values.copy(), np.where(np.arange(2500) == 1700, 0.5, values), np.arange(2500), 0 * values]
    write_csv(tmp_path / "a.csv", list("abcde"), columns)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T, columns)


def test_a_row_of_totals_is_no_candidate(file_of):
    with pytest.warns(StudyWarning, match="line 4 on"):
        assert read_table(file_of("id,a\nx,1\ny,2\nTotal,3\n")).text("id") == ["x", "y"]


@pytest.mark.parametrize(
    "text",
    [
        "name,value\na,about 1.3\nb,2.5\nc,3.5\n",
        "name,value\na [mm],\nb [mm],2.5\nc [mm],3.5\n",
        "gauge,reading\na [mm],tbd\nb [mm],2.5\nc [mm],3.5\n",
        "name,value,unit\na,,mm\nb,2.5,mm\nc,3.5,mm\n",
    ],
)
def test_a_faulty_first_row_is_not_taken_for_the_header(file_of, text):
    with pytest.raises(InputError, match=r"line 2 .* faulty row"):
        read_table(file_of(text))


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ("Project,Bridge\nname,value", ""),
        ("Project,Bridge\ngauge,reading", "?skip=1"),
        ("# Bridge, north\ngauge,reading", ""),
        ("gauge,reading\n-,mm", ""),
    ],
)
def test_a_title_as_wide_as_the_table_is_passed_over(file_of, head, options):
    table = read_table(str(file_of(f"{head}\na,1.5\nb,2.5\n")) + options)
    assert table.floats(1).tolist() == [1.5, 2.5]
