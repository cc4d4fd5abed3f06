import datetime

import pytest

from distsolve import InputError, load_instance
from tests.formats.workbooks import row, saved_workbook, workbook_parts, zipped

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[0.5, 0], [300, -2.25], [300, 400.5], [-7, 400], [1200.5, 8]]
STOPS = [["name", "x", "y"], *([f"stop {number}", *point] for number, point in enumerate(POINTS))]
MATRIX = [[0, 3, 9, 4, 7], [3, 0, 2, 8, 5], [9, 2, 0, 6, 1], [4, 8, 6, 0, 12], [7, 5, 1, 12, 0]]


def changed(rows, place, column, value):
    rows = [list(each) for each in rows]
    rows[place][column] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (changed(MATRIX, 2, 3, "#REF!"), "row 3: the cell D3 holds the error '#REF!'"),
        (changed(MATRIX, 0, 1, "=1+2"), "row 1: the cell B1 is a formula with no saved value"),
        ([["=1"] * 5] * 5, "row 1: the cell A1 is a formula with no saved value"),
        ([*STOPS[:3], ["#N/A"] * 3, *STOPS[3:]], "row 4: the cell A4 holds the error '#N/A'"),
        (changed(STOPS, 2, 1, datetime.date(2026, 5, 1)), "line 3: '2026-05-01' is not a number"),
    ],
)
def test_a_cell_with_no_number_is_no_missing_road_and_no_empty_row(write, rows, message):
    with pytest.raises(InputError, match=f"a.xlsx, {message}"):
        load_instance(write(saved_workbook(Only=rows), "a.xlsx"))


def test_other_columns_keep_their_errors_dates_and_times(write):
    notes = ["note", "#N/A", datetime.date(2026, 5, 3), datetime.time(9, 30), datetime.datetime(2026, 5, 3, 7), True]
    instance = load_instance(
        write(saved_workbook(Only=[[*cells, note] for cells, note in zip(STOPS, notes, strict=True)]))
    )
    assert instance.details == {"note": ["#N/A", "2026-05-03", "09:30:00", "2026-05-03 07:00:00", "True"]}


def test_the_table_may_be_on_a_later_sheet_but_a_fault_does_not_pass_it_over(write):
    cover = [["Deliveries"], ["made on", "3 May"]]
    with pytest.warns(UserWarning, match="the sheet 'Cover' is not used: only 'Stops' is read"):
        assert load_instance(write(saved_workbook(Cover=cover, Empty=[], Stops=STOPS))).points.tolist() == POINTS
    with pytest.raises(InputError, match="sheet 'Stops', line 3: 'far' is not a number"):
        load_instance(write(saved_workbook(Cover=cover, Stops=changed(STOPS, 2, 1, "far"), Old=STOPS[:4])))


def test_formulas_with_values_and_text_in_every_form(write):
    names = [
        '<c t="s"><v>0</v></c>',
        '<x:c t="inlineStr"><x:is><x:r><x:t>Bi</x:t></x:r><x:r><x:t>rch_x000D_</x:t></x:r></x:is></x:c>',
        '<c t="str"><f>UPPER(Z1)</f><v>C &amp; D</v></c>',
    ]
    rows = "".join(row(name, f"<c><f>1+{x}</f><v>{x}</v></c>", y) for name, (x, y) in zip(names, POINTS, strict=False))
    strings = "<si><t>Ash</t><rPh sb='0' eb='3'><t>asshu</t></rPh></si>"
    instance = load_instance(write(zipped(workbook_parts(rows, strings))))
    assert (instance.names, instance.points.tolist()) == (["Ash", "Birch", "C & D"], POINTS[:3])


def test_formulas_that_a_program_gave_the_value_zero(write):
    rows = row(*["<c><f>Z1*2</f><v>0</v></c>"] * 5) * 5
    with pytest.raises(InputError, match="the cell A1 is a formula with no saved value"):
        load_instance(write(zipped(workbook_parts(rows, settings='<calcPr fullCalcOnLoad="1"/>'))))
