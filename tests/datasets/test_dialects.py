"""Tables as offices, accountants and programs write them: the right numbers, or a refusal."""

import io
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.io import mmwrite

from dcexp import DcexpError
from dcexp.datasets.tables.read import read_table

CASES = Path(__file__).parent / "cases"
SALES = [[1.5, 0.5], [2.5, 0.7], [9.5, 3.1], [9.9, 3.3]]
ARFF = [[1, 2], [3, 4], [5, 7]]
VECTORS = [[0.5, -1.0, 2.0], [0.25, 3.0, 1e-3], [8.0, 0.0, 1.5]]


def table(column, separator=";"):
    return f"name{separator}v\n" + "".join(f"n{i}{separator}{c}\n" for i, c in enumerate(column))


def saved(writer, *arguments, **options):
    writer(content := io.BytesIO(), *arguments, **options)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "points", "notice"),
    [
        ("tab_split_at_spaces.tsv", SALES, "store name"),
        ("tab_with_numbers_in_text.tsv", SALES, "product"),
        ("currency_code.csv", [[1, 20], [2, 22], [1, 900], [2, 910]], "shop"),
        ("eurostat_flag.tsv", [[100, 110], [120, 125], [900, 910]], "'110p' is 110"),
        ("range_headers.csv", [[0.5, 1.6, 0.9], [0.6, 1.8, 1.3], [5.5, 6.5, 7.6]], "station"),
        ("units_row.csv", [[1, 8.9, 85], [2, 7.9, 26], [3, 14.2, 14], [4, 15.4, 35]], "units"),
        ("comment.arff", ARFF, ""),
        ("quotes.arff", ARFF, ""),
        ("weights.arff", ARFF, "weight"),
        ("embedding_column.csv", [[5], [90], [6], [91], [7], [92]], "--columns embedding"),
        ("subtotals.csv", [[10], [12], [22], [30], [33], [63], [85]], "row 4 .*row 7 .*row 8"),
    ],
)
def test_cases(read, name, points, notice):
    found, notices = read((CASES / name).read_bytes(), name)
    assert found == points
    assert re.search(notice, notices)


@pytest.mark.parametrize("drop", [False, True])
def test_losses_and_late_evidence_survive_drop_missing(read, drop):
    accounts, _ = read((CASES / "accounting.csv").read_bytes(), drop_missing=drop)
    assert (len(accounts), accounts[0], accounts[2]) == (5, [1200, 0, 300], [9000, 50, -1500])
    towns, _ = read((CASES / "dot_thousands_late.csv").read_bytes(), drop_missing=drop)
    assert (len(towns), min(towns), max(towns)) == (521, [1100], [3416771])


def test_the_command_reads_weights_and_vectors(dcexp):
    def sse(name, *words):
        return json.loads(dcexp("cluster", CASES / name, "--json", *words).stdout)["sse"]

    assert sse("tab_split_at_spaces.tsv", "-k2") == pytest.approx(0.62)
    assert sse("weights.arff", "-k2") == pytest.approx(6.5)  # unweighted, it would be 4
    assert sse("embedding_column.csv", "-k2", "--columns=embedding") == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.100", "2.200", "3,5"], [1100, 2200, 3.5]),
        (["1.100", "2.200", "3.5"], [1.1, 2.2, 3.5]),
        (["1.100", "2.200", "0.125"], [1.1, 2.2, 0.125]),
        (["1,100", "2,200", "1,234,567"], [1100, 2200, 1234567]),
        (["1'100.50", "12'000.00", "3.25"], [1100.5, 12000, 3.25]),
        (["12,34,567", "1,00,000", "950"], [1234567, 100000, 950]),
        (["(1,500.00)", "20.00", "-"], [-1500, 20, 0]),
        (["1.500,00-", "20,00", "7,50"], [-1500, 20, 7.5]),
        (["(€5.25)", "-€3.00", "€ –"], [-5.25, -3, 0]),
        (["EUR 20,50", "EUR 1.200,00", "EUR -3,00"], [20.5, 1200, -3]),
        (["20.50 USD", "R$ 7.25", "CHF 9.00"], [20.5, 7.25, 9]),
        (["110 p", "120.5 be", "99"], [110, 120.5, 99]),
        (["110.5E", "120.1", "99.0*", "98.5 (r)", "97.0"], [110.5, 120.1, 99, 98.5, 97]),
        (["12.5%", "(3.0%)", "1e-2"], [0.125, -0.03, 0.01]),
    ],
)
def test_styles_of_numbers(read, cells, values):
    assert np.ravel(read(table(cells))[0]) == pytest.approx(values)


@pytest.mark.parametrize(
    "content",
    [
        (CASES / "dot_thousands.csv").read_text(),
        table(["1.100", "2.250", "3.125"], "\t"),
        table(["1,100", "2,250", "3,125"], "|"),
        table(["850", "920", "1,100"]),
        table(["850", "920", "1.100", "48.200"], ","),
    ],
)
def test_what_nothing_settles_is_refused_until_the_user_says(read, content):
    with pytest.raises(DcexpError, match="--decimal"):
        read(content, drop_missing=True)
    read_as = {mark: np.ravel(read(content, decimal=mark)[0]) for mark in ".,"}
    assert {1.1, 1100} <= {*read_as["."], *read_as[","]}


def test_the_last_row_may_decide_the_separator_and_the_mark(read):
    rows = [f"Store {i}\t{i % 9 + 1}.{100 + i % 800}" for i in range(5000)]
    points, _ = read("\n".join(["shop name\tv", *rows, "Big new store 7\t1.234,5"]))
    assert (len(points), points[0], points[-1]) == (5001, [1100], [1234.5])


@pytest.mark.parametrize("cell", ["1O0", "12k", "5 kg", "<0.5", "1.2.3", "3-4", "#REF!", "inf"])
def test_drop_missing_never_drops_what_it_cannot_read(read, cell):
    with pytest.raises(DcexpError, match=rf"row 3, .*{re.escape(cell)}"):
        read(table(["1.5", cell, "", "2.5", "3.5"]), drop_missing=True)


@pytest.mark.parametrize(
    "top",
    [
        "site,2019,2020",
        "site,0-4,5+",
        "site,2020Q1,2020Q2",
        "site,depth,flow\n,[m],[m3/s]",
        "site,depth,flow\n-,m,l/s",
        "Survey of 2020\n\nsite,depth,flow\nunit,%,EUR",
    ],
)
def test_headers_and_units_are_no_data(read, top):
    content = top + "".join(f"\nN{i},{a},{b}" for i, (a, b) in enumerate(SALES))
    assert read(content)[0] == SALES
    assert read(content, columns=[3])[0] == [[b] for _, b in SALES]


NAMED = "".join(f"N{i},{a},{b}\n" for i, (a, b) in enumerate(SALES))
BARE = "".join(f"{a},{b}\n" for a, b in SALES)


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n-,-\n" + BARE,
        "a,b\n–,\n" + BARE,
        "a,b\n-----,=====\n" + BARE,
        "a,b\nm,kg\n---,---\n" + BARE,
        "site,a,b\n,-,-\n" + NAMED,
        "site,a,b\n-,-,-\n" + NAMED,
        "site,a,b\nUnit,-,-\n" + NAMED,
        "Survey\n\nsite,a,b\n,—,—\n" + NAMED,
        "site|a|b\n:---|---:|:-:\n" + NAMED.replace(",", "|"),
        " site | a | b\n------+---+---\n" + NAMED.replace(",", " | "),
    ],
)
def test_dashes_under_the_header_are_no_data(read, content):
    points, notices = read(content, columns=["a", "b"])
    assert (points, "only dashes" in notices) == (SALES, True)


@pytest.mark.parametrize(
    "content",
    ["site,a,b\nN,-,-\n" + NAMED, "a,b\n-,1\n" + BARE, "a,b\n-,-\n" + BARE + "-,2\n"],
    ids=["a label", "a number", "more dashes"],
)
def test_dashes_in_a_first_row_of_data_are_missing(read, content):
    with pytest.raises(DcexpError, match=r"row 2, .* missing value"):
        read(content)


def test_dashes_in_a_first_row_of_data_may_be_zeros(read):
    assert read("a,b\n-,-\n" + BARE, zero=["-"])[0] == [[0, 0], *SALES]
    assert read("a,b\n-,-\n(1.50),(2.50)\n3.00,4.00\n")[0] == [[0, 0], [-1.5, -2.5], [3, 4]]


@pytest.mark.parametrize(
    ("opening", "closing"), [("```csv", "```"), ("```", "```"), ("\n~~~ text", "~~~\n")]
)
@pytest.mark.parametrize(
    ("content", "points"),
    [
        ("site,a,b\n" + NAMED, SALES),
        (BARE, SALES),
        (BARE.replace(",", " "), SALES),
        ("1,2\n3,4\n5,7\n", ARFF),
        ("a\n1\n2\n", [[1], [2]]),
        ("| a | b |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |\n| 5 | 7 |\n", ARFF),
    ],
)
def test_a_markdown_fence_is_named_and_left_out(read, opening, closing, content, points):
    found, notices = read(f"{opening}\n{content}{closing}")
    assert found == points
    assert f"Markdown fence {opening.strip()!r}" in notices


def test_rows_keep_their_numbers_within_a_fence(read):
    with pytest.raises(DcexpError, match=r"row 4, column 2"):
        read("```\na,b\n1,2\n3,x4y\n5,6\n7,8\n```\n")


def test_a_fence_within_a_cell_stays(write):
    path = write("t.csv", b'a,code\n1,"see\n```\nx\n```\nabove"\n2,none\n')
    rows = list(read_table(path, columns=["a"]).rows())
    assert rows == [("1", "see\n```\nx\n```\nabove"), ("2", "none")]


@pytest.mark.parametrize(
    "name", ["IDNumber", "customer_id", "CustID", "Order No", "zip", "Postal Code", "PLZ"]
)
def test_ids_and_postal_codes_are_named(read, name):
    rows = "\n84230,1.0\n10115,1.1\n84378,9.0\n20095,9.1"
    assert re.search(f"'{name}'.* looks like", read(f"{name},radius{rows}")[1])
    assert read(f"humidity,radius{rows}")[1] == ""


@pytest.mark.parametrize("label", ["Subtotal", "TOTAL North", "All regions total", "Summe", "x"])
def test_rows_of_totals_are_named(read, label):
    content = f"region,v\n{label},45\na,10\nb,12\nc,23\n"
    assert f"row 2 {label!r}" in read(content)[1]
    assert read(content, skip_rows=["2"])[0] == [[10], [12], [23]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("header", ["a,b,c\n", ""])
def test_numbers_whose_sums_overflow_bring_no_warning(write, header):
    rows = [[(-1) ** (i // 5) * 1.7e308, 1.7e308, -1.7e308] for i in range(30)]
    content = header + "".join(",".join(map(repr, row)) + "\n" for row in rows)
    assert read_table(write("huge.csv", content)).points.tolist() == rows


def test_arff_with_sparse_rows_quotes_and_weights(write):
    head = "@relation r\n@attribute a real % m\n@attribute s string\n@attribute b real\n@data\n"
    rows = "1, '50% off, it\\'s', 2 % note\n{0 3, 1 \"a}\"}, {0.5}\n5,x,7 {2}\n"
    with pytest.warns(UserWarning, match="weight|left out"):
        found = read_table(write("a.arff", head + rows))
    assert found.points.tolist() == [[1, 2], [3, 0], [5, 7]]
    assert found.weights.tolist() == [1, 0.5, 2]


def test_a_workbook_gives_its_first_visible_sheet_and_names_its_errors(read):
    book = openpyxl.Workbook()
    for sheet, rows in ((book.active, ARFF), (book.create_sheet("shown"), SALES)):
        for row in [["a", "b"], *rows]:
            sheet.append(row)
    book.active.sheet_state = "hidden"
    assert read(saved(book.save), "t.xlsx")[0] == SALES
    book["shown"]["B3"] = "#DIV/0!"
    with pytest.raises(DcexpError, match=r"row 3, column 2 .*error #DIV/0!"):
        read(saved(book.save), "t.xlsx", drop_missing=True)


FRAME = pd.DataFrame({"text": list("abc"), "embedding": VECTORS})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv", FRAME.to_csv(index=False)),
        ("t.csv", FRAME.assign(embedding=list(np.array(VECTORS))).to_csv(index=False)),
        ("t.tsv", FRAME.to_csv(index=False, sep="\t").replace("[", "{").replace("]", "}")),
        ("t.parquet", saved(FRAME.to_parquet)),
        ("t.feather", saved(FRAME.to_feather)),
        ("t.parquet", saved(pd.DataFrame(VECTORS, [7, 3, 9], list("xyz")).to_parquet)),
        ("t.npz", saved(np.savez_compressed, X=VECTORS)),
        ("t.mtx", saved(mmwrite, np.array(VECTORS))),
    ],
    ids=range(8),
)
def test_vectors_in_every_format(read, name, content):
    assert read(content, name)[0] == VECTORS


@pytest.mark.parametrize(("name", "writer"), [("t.npz", sp.save_npz), ("t.mtx", mmwrite)])
def test_a_sparse_file_stays_sparse(write, name, writer):
    matrix = sp.random_array((50, 10**5), density=1e-4, rng=0, format="csc")
    points = read_table(write(name, saved(writer, matrix))).points
    assert sp.issparse(points)
    assert abs(points - matrix).max() < 1e-15


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("t.csv", 'v\n"[1, 2]"\n"[1, 2, 3]"\n"[4, 5]"\n', "row 3"),
        ("t.csv", 'v\n"[1 2 ... 8 9]"\n"[1 2 ... 8 7]"\n', "row 2"),
        ("t.parquet", saved(FRAME[:0].to_parquet), "only a header"),
        ("t.parquet", saved(FRAME.to_parquet)[:-9], "damaged"),
        ("t.arff", "@relation r\n@attribute a real\n@data\n", "only a header"),
    ],
    ids=range(5),
)
def test_refusals(read, name, content, cause):
    with pytest.raises(DcexpError, match=cause):
        read(content, name)
