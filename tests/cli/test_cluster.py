import csv
import json

import pytest

TABLE = "name;weight;height\n=1+1;0,5;1000\n<b>;1,5;1000\nc;;7\nd;10,5;3000\n@e;11,5;3000\n"


def read(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def test_json_has_the_results_fields(dcexp):
    found = json.loads(dcexp("cluster", "iris", "-k", 3, "--json").stdout)
    assert found["sse"] == pytest.approx(150 * found["objective"]) == pytest.approx(78.851, 1e-5)
    assert (found["status"], found["verdict"]) == ("converged", "local")
    assert (len(found["centers"]), len(found["labels"])) == (3, 150)


@pytest.mark.parametrize("algorithm", ["search", "ob1"])
def test_a_range_gives_an_elbow_table(dcexp, tmp_path, algorithm):
    result = dcexp("cluster", "iris", "-k2..3", "--algorithm", algorithm, "--plot=elbow.svg")
    rows = [line.split() for line in result.stdout.splitlines() if line[:2] in ("2 ", "3 ")]
    assert [float(row[1]) for row in rows] == pytest.approx([152.348, 78.851], 1e-4)
    assert "</svg>" in (tmp_path / "elbow.svg").read_text()


def test_a_missing_cell_is_refused_with_its_place(dcexp, write):
    result = dcexp("cluster", write("t.csv", TABLE), "-k", 2)
    assert result.exit_code == 2
    assert "row 4, column 2 ('weight') is empty" in result.stderr


def test_rows_come_back_with_labels_and_centres_in_their_units(dcexp, write, tmp_path):
    outputs = "--labels=l.csv", "--centers=c.csv", "--plot=p.png"
    result = dcexp(
        "cluster", write("t.csv", TABLE), "-k2", "--drop-missing", "--standardize", *outputs
    )
    assert "the columns weight, height, standardized" in result.stdout
    assert "left out, as text or labels: name" in result.stderr
    header, *rows = read(tmp_path / "l.csv")
    assert header == ["name", "weight", "height", "cluster"]
    assert [row[0] for row in rows] == ["'=1+1", "<b>", "c", "d", "'@e"]
    centers = {label: list(map(float, center)) for label, *center in read(tmp_path / "c.csv")[1:]}
    light, heavy = pytest.approx([1, 1000]), pytest.approx([11, 3000])
    assert [centers.get(row[-1]) for row in rows] == [light, light, None, heavy, heavy]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
