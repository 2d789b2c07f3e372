import csv
import datetime
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netinspect_dist.game import Game, InputError, Network
from netinspect_dist.methods import solve
from netinspect_dist.networks import read_network
from tests.networks.samples import WESTERN, as_csv, described, monitoring_sets, quick, sets_of

CHAMA = Path(__file__).parent / "chama"


def pairs(sets):
    return [["node", "component"], *([node, name] for node in sets for name in sorted(sets[node]))]


def matrix(sets):
    names = sorted(set().union(*sets.values()))
    return [["node", *names], *([node, *(int(name in sets[node]) for name in names)] for node in sets)]


def transposed(sets):
    (_, *nodes), *rows = zip(*matrix(sets), strict=True)
    return [["Component", *nodes], *map(list, rows)]


def coverage(sets):
    return [["Sensor", "Coverage"], *([node, str(sorted(sets[node]))] for node in sets)]


def impact(sets):
    return [["Scenario", "Sensor", "Impact"], *([name, node, 2.5] for node, name in pairs(sets)[1:])]


LAYOUTS = st.sampled_from([pairs, matrix, transposed, coverage, impact])


@st.composite
def messy_rows(draw, rows):
    """The same table with a title, stray spaces, remarks, blank and repeated rows."""
    header, *body = rows
    if draw(st.booleans()):
        header = [f" {header[0].upper()} ", *header[1:]]
        body = [[f" {cell} " if isinstance(cell, str) else cell for cell in row] for row in body]
    if draw(st.booleans()):
        header, body = [*header, "Remark"], [[*row, "checked, twice"] for row in body]
    body += draw(st.lists(st.sampled_from([*body, [], [""] * len(header), header]), max_size=3))
    return [*draw(st.sampled_from([[], [["Survey of 2024"], []], [["Town", "North"]]])), header, *body]


@quick
@given(st.data(), LAYOUTS, st.sampled_from(",;\t|"), st.sampled_from(["\n", "\r\n", "\r"]))
def test_text_as_people_save_it(write, data, layout, separator, line_end):
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]))
    sets = data.draw(monitoring_sets(WESTERN) if encoding == "cp1252" else monitoring_sets())
    quoting = data.draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    text = as_csv(data.draw(messy_rows(layout(sets))), separator, line_end, quoting)
    network = read_network(write("messy.csv", text, encoding))
    assert sets_of(network) == sets
    assert network.network_id == read_network(write("clean.csv", as_csv(layout(sets)))).network_id


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@quick
@given(st.data(), LAYOUTS, monitoring_sets(), st.integers(0, 1))
def test_workbooks(tmp_path, data, layout, sets, margin):
    rows = [[None] * margin + row for row in data.draw(messy_rows(layout(sets)))]
    assert sets_of(read_network(save_workbook(tmp_path / "a.xlsx", about=[["Read me"]], data=rows))) == sets


@quick
@given(LAYOUTS, monitoring_sets(), st.booleans())
def test_frames_and_parquet(tmp_path, layout, sets, indexed):
    header, *body = layout(sets)
    frame = pd.DataFrame(body, columns=header)
    frame = frame.set_index(header[0]) if indexed else frame
    frame.to_parquet(tmp_path / "a.parquet")
    assert sets_of(read_network(frame)) == sets
    assert sets_of(read_network(tmp_path / "a.parquet")) == sets


@quick
@given(monitoring_sets(least=0), st.sampled_from(["utf-8", "utf-16"]), st.booleans())
def test_json_and_mappings(write, sets, encoding, escaped):
    text = json.dumps({node: sorted(names) for node, names in sets.items()}, ensure_ascii=escaped)
    assert read_network(write("a.json", text, encoding)).network_id == Network.from_sets(sets).network_id
    assert read_network(sets).network_id == Network.from_sets(sets).network_id


@quick
@given(
    monitoring_sets(least=0),
    st.sampled_from(
        [
            str,
            json.dumps,
            lambda names: str(set(names)),
            lambda names: str(tuple(names)),
            lambda names: str(np.array(names)),
            lambda names: str(list(np.array(names))),
            lambda names: str(pd.array(names, "string")),
        ]
    ),
)
def test_lists_as_programs_print_them(write, sets, printed):
    rows = [["Sensor", "Coverage"], *([node, printed(sorted(names))] for node, names in sets.items())]
    assert sets_of(read_network(write("a.csv", as_csv(rows)))) == sets


def test_lists_as_objects(tmp_path):
    frame = pd.DataFrame({"Sensor": ["A", "B"], "Coverage": [np.array([3, 1]), []]})
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet", frame.set_index("Sensor")["Coverage"]):
        assert sets_of(read_network(source)) == {"A": {"1", "3"}, "B": set()}


@pytest.mark.parametrize("folder", ["pandas2", "pandas3"])
@pytest.mark.parametrize("name", ["impact", "coverage", "detection_times"])
def test_tables_made_by_chama(folder, name):
    table = pd.read_csv(CHAMA / folder / "impact.csv")
    table["Scenario"] = table["Scenario"].str.extract(r"(Leak \d+)")
    network = read_network(CHAMA / folder / f"{name}.csv")
    assert sets_of(network) == table.groupby("Sensor")["Scenario"].agg(set).to_dict()
    if name != "coverage":
        early = table[table["Impact"] <= 10].groupby("Sensor")["Scenario"].agg(set).to_dict()
        limited = sets_of(read_network(CHAMA / folder / f"{name}.csv", impact_limit=10))
        assert {sensor: leaks for sensor, leaks in limited.items() if leaks} == early


def test_pandas_prints_quotes_inside_names_unescaped():
    scenarios = set(pd.read_csv(CHAMA / "pandas3/impact.csv")["Scenario"])
    assert set(read_network(CHAMA / "pandas3/coverage_of_strings.csv").components) == scenarios


def test_a_chama_table_solves_unchanged():
    from scipy.optimize import linprog

    table = pd.read_csv(CHAMA / "pandas2/impact.csv")
    sees = pd.crosstab(table["Scenario"], table["Sensor"]).to_numpy()
    # One sensor of accuracy 0.9 against one attack detects 0.9 over the fractional cover number.
    fractional_cover = linprog(np.ones(sees.shape[1]), -sees, -np.ones(len(sees))).fun
    for name in ("coverage", "coverage_of_strings"):
        solution = solve(Game(read_network(CHAMA / f"pandas2/{name}.csv"), [0.9]))
        assert solution.value == pytest.approx(1 - 0.9 / fractional_cover)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Junction ID;Pipe name\nA;1\nA;2\nB;2\n", {}),
        ("sep=|\nnode|component\nA|1\nA|2\nB|2\n", {}),
        ("node   component\nA   1\nA\t2\nB 2\n", {}),
        ("node,\tcomponent\nA,\t1\nA,\t2\nB,\t2\n", {}),
        ("# a comment\nA,1\nA,2\nB,2\n", {"layout": "pairs"}),
        ("node,component,detected\nA,1,1\nA,2,yes\nB,1,0\nB,2,1\n", {}),
        (",1,2\nA,1,1\nB,0,1\n", {}),
        ("node;1;2;Total\nA;x;x;2\nB;;X;1\n", {}),
        ("pipe \\ node,A,B\n1,TRUE,FALSE\n2,1.0,1E+00\n", {}),
        ("2,1,node\n1,1,A\n1,0,B\n", {}),
        (",Knoten,1,2\n0,A,1,1\n1,B,0,1\n", {}),
        ("Sensors,,\nnode,1,2\nA,1,1\nB,0,1\n", {}),
        ("node,component,start,end,time\nA,1,5,6,12:30\nA,2,5,6,\nB,2,5,6,\n", {}),
        ("Scenario,Sensor,T\n1,A,5\n2,A,0\n1,B,9\n2,B,5\n", {"impact_limit": 5}),
        ("Knoten,1,2\nA,1,1\nB,0,1\n", {"layout": "matrix"}),
        ("node,components\nA,1; 2\nB,2\n", {}),
        ("Sensor,Coverage\nA,[1 2]\nB,[2]\n", {}),
        ("Scenario,Sensor,Impact\n1,A,5\n2,A,0\n1,B,\n2,B,7\n1,B,inf\n", {}),
        ("Scenario;Sensor;Impact\n1;A;0,5\n2;A;1,5\n1;B;1,6\n2;B;1\n", {"impact_limit": 1.5}),
    ],
)
def test_other_ways_to_write_a_table(write, text, options):
    assert sets_of(read_network(write("a.txt", text), **options)) == {"A": {"1", "2"}, "B": {"2"}}


def test_a_matrix_without_names_is_numbered(tmp_path):
    frame = pd.DataFrame(np.array([[1, 0], [1, 1], [0, 0]], bool), index=range(5, 8))
    frame.rename(columns=str).to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        assert sets_of(read_network(source)) == {"5": {"0"}, "6": {"0", "1"}, "7": set()}


def test_the_name_of_a_frames_columns_orients_a_matrix():
    frame = pd.DataFrame([[1, None], [None, None]], ["P1", "P2"], pd.Index(["x", "y"], name="sensor"))
    network = read_network(frame)
    assert (sets_of(network), network.dropped) == ({"x": {"P1"}, "y": set()}, ("P2",))


def test_spellings_that_look_the_same_are_one_name(write):
    path = write("a.csv", "node,component\nMu\u0308hle,P\xa01\nM\xfchle,P 1\n")
    assert sets_of(read_network(path, quality={"M\xfchle": 0.5})) == {"Mu\u0308hle": {"P\xa01"}}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Насос", "cp1251"), ("Łódź", "cp1250"), ("水道管", "shift_jis"), ("Café", "mac_roman")],
)
def test_other_code_pages_must_be_named(write, name, encoding):
    path = write("a.csv", f"node,component\nA,1\n{name},2\n", encoding)
    with pytest.raises(InputError, match=r"a.csv, line 3: this is not Unicode.*encoding="):
        read_network(path)
    assert read_network(path, encoding=encoding).nodes == ("A", name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1\nB,2\n", "line 1: no known header; found 'A', '1'"),
        ("node,component\n", "line 1: the header has no data"),
        ("node,component\nA,1\n\n,2\n", "line 4: a name is missing"),
        ("node,component\nA,1\nExported today\n", "line 3: only one cell"),
        ("node,component\nA,1\nTotal,1\n", "line 3: 'Total' looks like a row of totals"),
        ("node,component\nA,1,2\n", "line 2: 3 cells where 2 are expected"),
        ('node,component,note\nA,1,"open\nB,2,\n', "line 2: a quotation mark is never closed"),
        ("sensor,site,pipe\nA,B,1\n", "line 1: both 'sensor' .* and 'site'"),
        ("node,component\nA,1\0\nB,2\n", "line 2: binary data"),
        ("node,P1,P2\nA,1,0\nB,0.5,1\n", "line 3: column 'P1' holds '0.5'"),
        ("node,P1,P2,P3\nA,1,0,1\nB,0,1\n", "line 3: column 'P3' is empty"),
        ("node,x,y,P1\nA,2.5,7,1\n", "line 2: column 'x' holds '2.5'"),
        ("node,Rohr,active\nA,P1,1\nA,P2,1\n", "line 3: 'A' has other entries in line 2"),
        ("node,component\nA,['P1' 'P2']\n", "line 2: .* is a list where one name belongs"),
        ("node,P1,P1\nA,1,0\n", "line 1: two columns are called 'P1'"),
        ("node,P1,P2\nA,1,0\nA,0,1\n", "line 3: 'A' has other entries in line 2"),
        ("pipe,node1,node2\nP1,1,0\nP2,0,1\n", "line 1: this could be edges or a matrix"),
        ("Sensor,Coverage\nA,Leak 1\n", "line 2: 'Leak 1' could be one name or several"),
        ("Sensor,Coverage\nA,['S1'\n", "line 2: the list .* is not closed"),
        (as_csv([["Sensor", "Coverage"], ["A", np.arange(2000)]]), "line 2: the list was cut short"),
        (as_csv([["Sensor", "Coverage"], ["A", pd.array(range(200), "string")]]), "line 2: .* cut short"),
        ("Scenario,Sensor,Impact\nS,A,soon\n", "line 2: the impact 'soon' is not a finite number"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(write, text, message):
    with pytest.raises(InputError, match=f"a.csv, {message}"):
        read_network(write("a.csv", text))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"A": ["1"],\n"B": [2}', "line 2: not valid JSON"),
        ("a.json", '{"A": ["1"],\n"A": ["2"]}', "line 2: 'A' is given twice"),
        ("a.json", '{"A": ["1"],\n"B": "12"}', "line 2: node 'B': a list of components is expected"),
        ("a.json", '{"nodes": [{"id": 1}]}', "line 1: node 'nodes': a name is expected"),
        ("a.json", "[1]", "expected an object"),
        ("a.xlsx", "node,component", "cannot be read as an xlsx workbook"),
        ("a.parquet", "node,component", "cannot be read as Parquet"),
        ("a.xls", "anything", "Save it as .xlsx or CSV"),
        ("a.csv", "\n ,\n", "has no data"),
    ],
)
def test_damaged_files(write, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_network(write(name, content))


@quick
@given(st.sampled_from([pairs, matrix, coverage, impact]), monitoring_sets(), st.data())
def test_a_mistyped_table_gives_a_network_or_an_input_error(write, layout, sets, data):
    text = as_csv(layout(sets))
    cut = data.draw(st.integers(0, len(text)))
    typed = data.draw(st.text("\",;\n\t[]()' \\0", max_size=4))
    path = write("a.csv", text[:cut] + typed + text[cut + data.draw(st.integers(0, 9)) :])
    try:
        assert read_network(path).monitoring.nnz > 0
    except InputError as error:
        assert str(error).startswith(str(path))


def test_json_numbers_are_names_as_written(write):
    assert read_network(write("a.json", '{"007": [1e3, 1.50, 7]}')).components == ("1e3", "1.50", "7")


def test_sheets_are_chosen_and_not_guessed(tmp_path):
    weights = [["component", "weight"], ["2", 1]]
    path = save_workbook(tmp_path / "a.xlsx", old=pairs({"A": "1"}), new=pairs({"B": "2"}), other=weights)
    with pytest.raises(InputError, match="'old', 'new', each could hold the network"):
        read_network(path)
    with pytest.raises(InputError, match="Did you mean 'new'"):
        read_network(path, sheet="news")
    assert sets_of(read_network(path, sheet="new", weights=path)) == {"B": {"2"}}


def test_what_a_spreadsheet_does_to_names(tmp_path):
    book = openpyxl.Workbook()
    for row in (["node", "component"], [7, 12.0]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert sets_of(read_network(tmp_path / "a.xlsx")) == {"007": {"12"}}
    book.active.append(["B", datetime.date(2024, 2, 1)])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"sheet 'Sheet', row 3: .* is a date"):
        read_network(tmp_path / "a.xlsx")


def test_a_limit_on_impacts_needs_impacts(write):
    for source in (write("a.csv", "node,component\nA,1\n"), "Net1"):
        with pytest.raises(InputError, match="impact_limit is given"):
            read_network(source, impact_limit=5)


def test_the_summary_says_what_was_understood(write):
    lines = described(
        write("a.csv", "Survey\nNode;Pipe;Crew\nMühle;1;a\nMühle;1;b\nB;1;c\nB;2;d\n", "cp1252")
    )
    assert lines["format"] == "text separated by semicolons"
    assert lines["encoding"].startswith("Windows-1252")
    assert (lines["header"], lines["ignored columns"]) == ("line 2: Node, Pipe", "Crew")
    assert (lines["node-component pairs"], lines["repeated pairs"]) == ("3", "1, counted once")
    assert lines["components per node"] == "1 to 2, mean 1.5"


def test_chamas_tuples_of_one_are_unwrapped_however_they_were_saved(write, tmp_path):
    frame = pd.DataFrame({"Scenario": [("S1",), ("S2",)], "Sensor": ["A", "B"], "Impact": [600, 1200]})
    frame.to_parquet(tmp_path / "a.parquet")
    reread = pd.read_parquet(tmp_path / "a.parquet")
    statistics = write("a.csv", frame.rename(columns={"Impact": "Min"}).to_csv())
    for source in (tmp_path / "a.parquet", reread, write("b.csv", reread.to_csv()), statistics):
        assert sets_of(read_network(source)) == {"A": {"S1"}, "B": {"S2"}}
    assert read_network(statistics, weights={"('S2',)": 3}).weights.tolist() == [1, 3]
