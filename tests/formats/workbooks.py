"""Workbooks for the tests: as a library saves them, or written by hand."""

import io
import zipfile

import openpyxl


def saved_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook_parts(rows, strings="", settings=""):
    """`rows` and `strings` are XML."""
    links = '<Relationship Id="a" Target="s.xml"/><Relationship Id="b" Type="x/sharedStrings" Target="/xl/t.xml"/>'
    return {
        "xl/workbook.xml": f'<workbook><sheets><sheet name="S" r:id="a"/></sheets>{settings}</workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/s.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        "xl/t.xml": f"<sst>{strings}</sst>",
    }


def row(*cells):
    """Numbers, or else the XML of cells. None has a reference."""
    return "<row>" + "".join(each if isinstance(each, str) else f"<c><v>{each}</v></c>" for each in cells) + "</row>"
