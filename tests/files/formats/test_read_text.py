"""Ordinary ways of saving a text table give the sample of the clean file."""

import re

import numpy as np
import pytest

from deconv import DeconvWarning, InputError
from deconv.files import read

HEADER = ["scenario", "rep1", "rep2", "rep3", "rep4"]
NAMES = [f"Café {i}" for i in range(30)]


def text_of(values, mark=",", number=str, header=HEADER, names=NAMES):
    rows = [[name, *map(number, row)] for name, row in zip(names, values.tolist(), strict=True)]
    return "".join(mark.join(row) + "\n" for row in [header, *rows])


def european(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


def under_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


EDITS = {
    "clean": lambda t: t,
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "decomposed accents": lambda t: t.replace("é", "e\u0301"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "mixed line ends": lambda t: t.replace("\n", "\r\n", 7),
    "no last line end": str.rstrip,
    "dos end mark": lambda t: t + "\x1a",
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n  \n,,,,\n"),
    "title": lambda t: "Losses in 2024, by site\n\n" + t,
    "padded title": lambda t: "Losses,,,,\n,,,,\n" + t,
    "comments": lambda t: "# seed: 1\n# a, b, c, d, e\n" + under_header(t, "# checked") + "# end",
    "group names": lambda t: ",Morning,,Evening,\n" + t,
    "code fence": lambda t: f"```csv\n{t}```\n",
    "declared delimiter": lambda t: "sep=;\n" + t.replace(",", ";"),
    "header in capitals": lambda t: t.replace("rep", "REP").replace("scenario", "SCENARIO"),
    "padded cells": lambda t: t.replace(",", " , "),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "trailing separator in data only": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "quoted after spaces": lambda t: re.sub(r"[^,\n]+", r' "\g<0>"', t),
    "tabs": lambda t: t.replace(",", "\t"),
    "comma and tab": lambda t: t.replace(",", ",\t"),
    "semicolons": lambda t: t.replace(",", ";"),
    "bars": lambda t: t.replace(",", "|"),
    "blanks": lambda t: re.sub(r"Café \d+", r'  "\g<0>"', t).replace(",", "   "),
    "header repeated": lambda t: t.replace("Café 9,", ",".join(HEADER) + "\nCafé 9,"),
    "typographic minus": lambda t: t.replace("-", "−"),
}
NUMBERS = {
    "decimal commas": (";", lambda x: str(x).replace(".", ",")),
    "decimal commas and tabs": ("\t", lambda x: str(x).replace(".", ",")),
    "quoted decimal commas": (",", lambda x: f'"{x}"'.replace(".", ",")),
    "thousands commas": (",", lambda x: f'"{x:,.2f}"'),
    "thousands points": (";", european),
    "thousands spaces": (";", lambda x: european(x).replace(".", "\u202f")),
    "thousands apostrophes": (";", lambda x: f"{x:,.2f}".replace(",", "'")),
    "currency and brackets": ("\t", lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})"),
    "trailing minus": (",", lambda x: f"{abs(x)}{'-' * (x < 0)}"),
    "exponents": (",", lambda x: f"{x:.8E}"),
    "fortran exponents": (",", lambda x: f"{x:.8E}".replace("E", "D")),
}


@pytest.mark.parametrize("form", EDITS)
def test_ways_of_saving(form, values, save, holds):
    sample = read(save(EDITS[form](text_of(values))))
    holds(sample, values)
    assert sample.labels.tolist() == NAMES


@pytest.mark.parametrize("form", NUMBERS)
def test_ways_of_writing_numbers(form, values, save, holds):
    holds(read(save(text_of(values, *NUMBERS[form]))), values)


@pytest.mark.parametrize("mark", [";", " ", "\t"])
def test_decimal_commas_without_header_or_names(mark, values, save, holds):
    text = "\n".join(mark.join(map(str, row)) for row in values).replace(".", ",")
    holds(read(save(text)), values)


@pytest.mark.parametrize("cell", ["", " ", "NA", "#N/A", "n/a", "NaN", "null", ".", "-"])
@pytest.mark.parametrize("place", [(0, 0), (5, 0), (29, 3)])
def test_missing_cells(cell, place, values, save, holds, command):
    rows = values.tolist()
    rows[place[0]][place[1]], values[place] = cell, np.nan
    reading = command(save(rows))
    holds(reading.sample, values)
    assert "1 empty or NA cell taken as missing." in reading.notes


def test_rows_of_unequal_length(save):
    sample = read(save("1.5\n2.5,4.5,3.5\n6.5,5.5\n"))
    assert sample.means.tolist() == [1.5, 3.5, 6.0]


def test_a_code_page_is_assumed_aloud_and_can_be_named(values, save, holds):
    with pytest.warns(DeconvWarning, match="Windows-1252.*--encoding"):
        sample = read(save(text_of(values).encode("cp1252")))
    holds(sample, values)
    assert sample.labels[0] == "Café 0"
    cyrillic = save(text_of(values).replace("Café", "Кафе").encode("cp1251"))
    assert read(cyrillic, encoding="cp1251").labels[0] == "Кафе 0"
    with pytest.raises(InputError, match=r"not valid utf-8.*--encoding"):
        read(cyrillic, encoding="utf-8")


def test_a_code_page_in_the_title_alone_is_no_doubt(values, save, holds):
    holds(read(save(("Größe\n" + text_of(values).replace("é", "e")).encode("cp1252"))), values)


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (lambda t: "Exported:,2024-01-05\nRows:,30\n\n" + t, "row 2: numbers above the table"),
        (lambda t: under_header(t, ",kg,kg,kg,kg"), "row 2: units"),
        (lambda t: t + "\nSource: the laboratory\n", "row 33: no values"),
        (lambda t: under_header(t, "#Café 99,1.5,2.5,3.5,4.5"), "row 2: numbers in a comment"),
        (lambda t: under_header(t, "Café 99,NA,NA,,"), "row 2: no values"),
    ],
)
def test_rows_that_are_left_out_are_named(edit, warning, values, save, holds):
    with pytest.warns(DeconvWarning, match=warning):
        holds(read(save(edit(text_of(values)))), values)


@pytest.mark.parametrize("word", ["oops", "#DIV/0!", "<5", "12 kg", "1_000", "1.2.3", "inf"])
@pytest.mark.parametrize("row", [0, 17, 29])
def test_a_stray_word_is_reported_with_row_and_column(word, row, values, save):
    rows = values.tolist()
    rows[row][2] = word
    with pytest.raises(InputError, match=f"Row {row + 2}, column 'c' holds '?{re.escape(word)}"):
        read(save([list("abcd"), *rows]))
    with pytest.raises(InputError, match=f"Row {row + 1}, column 3 holds"):
        read(save(rows))


@pytest.mark.parametrize(("mark", "sign"), [(";", "."), (";", ","), ("\t", ",")])
def test_three_digits_after_a_mark_need_the_option(mark, sign, save):
    path = save(f"a{mark}b\n1{sign}250{mark}1{sign}750\n3{sign}500{mark}2{sign}500\n")
    with pytest.raises(InputError, match=r"Row 2, column 1.*decimal='\.' \(--decimal \.\)"):
        read(path)
    assert read(path, decimal=sign).means.tolist() == [1.5, 3]
    assert read(path, decimal=".,".replace(sign, "")).means.tolist() == [1500, 3000]


def test_three_digits_are_settled_by_a_comma_delimiter(save):
    assert read(save("a,b\n1.250,1.750\n3.500,2.500\n")).means.tolist() == [1.5, 3]
    assert read(save('a,b\n"1,250",750\n"3,500","2,500"\n')).means.tolist() == [1000, 3000]


def test_mixed_decimal_marks_are_refused(values, save):
    text = text_of(values, ";").replace(str(values[3, 1]), "12,5")
    with pytest.raises(InputError, match=r"Row 5, column 'rep2' holds '12,5'.*decimal mark"):
        read(save(text))


def test_unquoted_thousands_commas_are_refused(values, save):
    with pytest.raises(InputError, match=r"Row \d+ has \d cells, but the table has 5 columns"):
        read(save(text_of(values, number=lambda x: f"{x:,.2f}")))


def test_an_open_quote_does_not_swallow_rows(values, save):
    text = text_of(values).replace("Café 3,", '"Café 3,').replace("Café 6,", 'Café 6",')
    with pytest.raises(InputError, match="quotation mark in row 5 is not closed"):
        read(save(text))


@pytest.mark.parametrize("name", ["#{}", "{:03}", "1_{}", '"a, b; {}"', '"two\nlines {}"'])
def test_names_are_kept_as_written(name, values, save, holds):
    names = [name.format(i) for i in range(30)]
    sample = read(save(text_of(values, names=names)))
    holds(sample, values)
    assert sample.labels.tolist() == [name.strip('"') for name in names]


def test_percentages_and_truth_values(save):
    assert read(save("a,b\n50%,25%\n10%,30%\n")).means.tolist() == [0.375, 0.2]
    assert read(save("a,b\nTRUE,FALSE\nTrue,True\n")).means.tolist() == [0.5, 1]


def test_skip_and_delimiter(values, save, holds):
    path = save("1:2:3:4:5\n" + text_of(values, ":"))
    holds(read(path, skip=1, delimiter=":"), values)


def test_a_file_cut_in_mid_row_warns(values, save):
    with pytest.warns(DeconvWarning, match="middle of row 31"):
        read(save(text_of(values)[:-20]))


def test_names_with_blanks_do_not_shift_the_columns(values, save, holds):
    header = ["Subject id", "a", "b", "c", "d"]
    holds(
        read(save(text_of(values, " ", header=header, names=[f"s{i}" for i in range(30)]))), values
    )
