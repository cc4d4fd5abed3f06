import gzip
import io
import math
import warnings

import numpy as np
import pandas as pd
import pytest

from distsolve import InputError, Instance, load_instance
from distsolve.formats.route_table import format_route_table

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[0.5, 0], [30, -2.25], [30, 40.5], [-7, 40], [1200.5, 8]]
NAMES = ["Köln", "St John's", "New York", "Nice", "Oslo"]
CSV = "name,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in zip(NAMES, POINTS, strict=True))
BARE = "".join(f"{x} {y}\n" for x, y in POINTS)
GERMAN = CSV.replace(",", ";").replace(".", ",")
DISTANCES = [[0, 3, 9, 4, 7], [3, 0, 2, 8, 5], [9, 2, 0, 6, 1], [4, 8, 6, 0, 12], [7, 5, 1, 12, 0]]
MATRIX = "".join(",".join(map(str, row)) + "\n" for row in DISTANCES)


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def labelled(labels, corner=""):
    rows = (f"{label},{line}\n" for label, line in zip(labels, MATRIX.splitlines(), strict=True))
    return ",".join([corner, *labels]) + "\n" + "".join(rows)


def saved(write_to):
    write_to(buffer := io.BytesIO())
    return buffer.getvalue()


FRAME = pd.DataFrame({"name": NAMES, "x": np.array(POINTS)[:, 0], "y": np.array(POINTS)[:, 1]})
NAMED_FORMS = {
    **{name: CSV.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")},
    "gzip": gzip.compress(CSV.encode()),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line break": CSV.rstrip(),
    "blank lines": CSV.replace("\n", "\n\n"),
    "tsv": CSV.replace(",", "\t"),
    "unicode text from excel": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1200,5", "1.200,5"),
    "quoted thousands": CSV.replace("1200.5", '"1,200.5"'),
    "declared delimiter": "sep=;\n" + GERMAN,
    "all quoted": each_line(CSV, lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted decimal commas": each_line(GERMAN, lambda line: '"' + line.replace(";", '","') + '"'),
    "spaces round commas": CSV.replace(",", " , "),
    "empty columns and rows": each_line(CSV, lambda line: f",{line},,") + ",,,,,\n",
    "title rows": "Deliveries 2026,,\nmade on 3 May,,\n,,\n" + CSV,
    "other headings": CSV.replace("name,x,y", "City,X (km),Y (km)"),
    "columns swapped": each_line(CSV, lambda line: ",".join(line.split(",")[::-1])),
    "no header": CSV.partition("\n")[2],
    "pasted from markdown": f"```csv\n{CSV}```\n",
    "joined files": CSV.replace("Nice", "name,x,y\nNice"),
    "blanks": CSV.replace(",", "   "),
    "pandas index": FRAME.to_csv(),
    "parquet": saved(FRAME.to_parquet),
}
BARE_FORMS = {
    "blanks": BARE,
    "tabs": BARE.replace(" ", "\t"),
    "commas": BARE.replace(" ", ", "),
    "decimal commas": BARE.replace(".", ","),
    "count first": "5\n" + BARE,
    "numbered": "".join(f"{number} {line}\n" for number, line in enumerate(BARE.splitlines(), 1)),
    "savetxt": saved(lambda file: np.savetxt(file, POINTS, header="x y")),
    "npy": saved(lambda file: np.save(file, np.array(POINTS, ">f4", order="F"))),
}


@pytest.mark.parametrize("form", NAMED_FORMS)
def test_tables_as_people_save_them(write, form):
    instance = load_instance(write(NAMED_FORMS[form], "stops.csv"))
    assert (instance.points.tolist(), instance.names, instance.metric) == (POINTS, NAMES, "EXACT")


@pytest.mark.parametrize("form", BARE_FORMS)
def test_bare_coordinates(write, form):
    instance = load_instance(write(BARE_FORMS[form], "stops.txt"))
    assert (instance.points.tolist(), instance.names, instance.name) == (POINTS, None, "stops")


def test_a_guessed_code_page_draws_a_warning(write):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load_instance(write(GERMAN.encode("cp1252"))).names == NAMES


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n0,179.5\n0,-179.5\n",
        "Longitude;Latitude\n179,5;0\n180,5;0\n",
        "lat\tlng\n0° N\t179°30' E\n0° S\t179°30'0\"W\n",
    ],
)
def test_great_circles_cross_the_date_line(write, text):
    instance = load_instance(write(text))
    assert instance.distances(0, 1) == pytest.approx(6371.0088 * math.pi / 180, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (MATRIX, None),
        (MATRIX.replace(",", " "), None),
        (MATRIX.replace("0", "-"), None),
        (labelled(NAMES), NAMES),
        (labelled(NAMES, "km"), NAMES),
        (labelled(list("vwxyz")), list("vwxyz")),
        (labelled(list("12345")), None),
        (",".join(NAMES) + "\n" + MATRIX, NAMES),
        ("0,,,,\n3,0,,,\n9,2,0,,\n4,8,6,0,\n7,5,1,12,0\n", None),
        (saved(pd.DataFrame(DISTANCES, NAMES, NAMES).to_parquet), NAMES),
        (saved(lambda file: np.save(file, np.array(DISTANCES, np.uint8))), None),
    ],
    ids=lambda value: "binary" if isinstance(value, bytes) else None,
)
def test_matrices(write, content, names):
    instance = load_instance(write(content, "roads.csv"))
    assert (instance.matrix.tolist(), instance.matrix.dtype, instance.names) == (DISTANCES, np.int64, names)


def test_frames_in_memory():
    assert load_instance(FRAME[["y", "name", "x"]]).points.tolist() == POINTS
    assert load_instance(pd.DataFrame(POINTS)).points.tolist() == POINTS
    assert load_instance(pd.DataFrame(DISTANCES, NAMES, NAMES)).names == NAMES


BROKEN = [
    ("name,x,y\n", "line 1: the table has a header, but no rows"),
    ("Service unavailable\nTry again\n", "line 1: this kind of file is not read. It begins .Service unavailable"),
    ("<html><body>404</body></html>", "line 1: this kind of file is not read. It begins .<html"),
    (CSV.replace("40.5", "NaN"), "line 4: city 3 .* NaN"),
    (CSV.replace("40.5", ""), "line 4: a cell that needs a number is empty"),
    (CSV.replace("40.5", "#REF!"), "line 4: '#REF!' is not a number"),
    (CSV.replace("40.5", "40,5"), "line 4: expected 3 cells, but found 4"),
    (CSV + "Total,1254,86.25\n", "line 7: this row is the sum or mean of the others"),
    (CSV[:-3], "line 6: .* cut off"),
    (CSV.replace("Nice", '"Nice'), "line 5: a quotation mark"),
    (GERMAN.replace("1200,5", "1.200"), "line 6: '1.200' could be 1200 or"),
    (CSV.replace("x,y", "price,weight"), "line 1: the headings 'price', 'weight' do not name coordinates"),
    ("id,x,y\n1,0,0\n2,1,1\n1,2,2\n", "line 4: city number 1 is repeated"),
    ("id,x,y\nA,0,0\nB,1,1\nA,2,2\n", "line 4: the id 'A' is repeated"),
    ("lat,lon\n10,20\n120,30\n", "line 3: .* outside the globe's range"),
    ("x,y,lat,lon\n1,2,3,4\n", "line 1: there are x and y, and also latitude"),
    ("from lat,to lat,lon\n1,2,3\n", "line 1: both 'from lat' and 'to lat'"),
    ("6\n" + BARE, "line 1: 6 stands alone like a count of the rows, but there are 5"),
    ("10 1 2\n20 3 4\n30 5 7\n45 1 1\n", "line 1: the first column could be city numbers or coordinates"),
    ("0,1,2\n1,0,3\n2,3,0\n", "line 1: this 3 by 3 table could be points or distances"),
    (MATRIX.rpartition("7,5")[0], "line 1: 4 rows with 5 columns of numbers are not a square matrix"),
    (labelled(NAMES).replace("\nNice", "\nNancy"), "line 5: this row is 'Nancy', but column 4 is 'Nice'"),
    (saved(FRAME.to_parquet)[:-9], ": the Parquet data is damaged or cut off"),
    (saved(FRAME.replace(40.5, None).to_parquet), "row 3: "),
    (saved(lambda file: np.save(file, POINTS))[:-8], ": an array of shape .* cut off"),
    (saved(lambda file: np.save(file, np.array([{}]))), ": the array holds Python objects"),
]


@pytest.mark.parametrize(("content", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_broken_or_doubtful_tables_name_the_line_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=rf"stops\.csv(, )?{message}"):
        load_instance(write(content, "stops.csv"))


@pytest.mark.parametrize("seed", range(20))
def test_writing_and_reading_gives_the_same_instance(write, seed):
    random = np.random.default_rng(seed)
    size, metric = int(random.integers(1, 40)), ("exact", "great_circle")[seed % 2]
    points = random.uniform(-80, 80, (size, 2)) * (1 if seed % 2 else 10.0 ** random.integers(-9, 9))
    names = ["".join(random.choice(list("a,;'\"=+-@#é北1\u200c"), 4)) for _ in range(size)]
    instance = Instance("stops", metric, points=points, names=names, ids=random.permutation(100)[:size])
    text = format_route_table(instance, np.arange(size), ",\t"[seed // 2 % 2])
    again = load_instance(write(text, "stops.csv"))
    assert (again.points.tolist(), again.names, again.metric) == (points.tolist(), names, instance.metric)
    assert again.city_numbers().tolist() == instance.ids.tolist()


@pytest.mark.parametrize(
    "content", [CSV, GERMAN, BARE, labelled(NAMES), NAMED_FORMS["parquet"], BARE_FORMS["npy"]], ids=range(6)
)
@pytest.mark.slow
def test_damaged_tables_raise_only_input_errors(write, damage, content):
    warnings.filterwarnings("ignore", category=UserWarning)
    random = np.random.default_rng(1)
    for _ in range(400):
        path = write(damage(content, random), "stops.csv")
        try:
            instance = load_instance(path)
        except InputError as error:
            assert str(error).startswith(str(path)) and str(error).isprintable()
        else:
            assert np.isfinite(float(instance.tour_length(range(instance.size))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("delimiter", [",", ";", " ", "\t"])
def test_a_long_table_of_bare_numbers_keeps_its_values_and_lines(write, delimiter):
    points = np.random.default_rng(0).uniform(-1e4, 1e4, (40_000, 2)).tolist()
    text = "a title\n\n" + "".join(f"{x}{delimiter}{y}\n" for x, y in [("x", "y"), *points])
    assert load_instance(write(text, "given")).points.tolist() == points
    for odd, message in (("1.2.3", "'1.2.3' is not a number"), (f"1{delimiter}2", "(expected 2|.* not a pair)")):
        with pytest.raises(InputError, match=f"line 254: {message}"):
            load_instance(write(text.replace(str(points[250][0]), odd), "given"))
