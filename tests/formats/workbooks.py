"""Workbooks for the tests: as a library saves them, or written by hand."""

import io
import zipfile

import openpyxl

SCHEMAS = "http://schemas.openxmlformats.org"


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
    main, office = (f"{SCHEMAS}/{each}" for each in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"))
    kinds = {"workbook": "sheet.main", "s": "worksheet", "t": "sharedStrings"}
    types = "".join(
        f'<Override PartName="/xl/{part}.xml" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in kinds.items()
    )
    link = f'<Relationship Id="a" Type="{office}/worksheet" Target="s.xml"/>'
    sheets = '<sheets><sheet name="S" sheetId="1" r:id="a"/></sheets>'
    package = f"{SCHEMAS}/package/2006"
    return {
        "[Content_Types].xml": f'<Types xmlns="{package}/content-types">{types}</Types>',
        "xl/workbook.xml": f'<workbook xmlns="{main}" xmlns:r="{office}">{sheets}{settings}</workbook>',
        "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{package}/relationships">{link}</Relationships>',
        "xl/s.xml": f'<worksheet xmlns="{main}" xmlns:x="{main}"><sheetData>{rows}</sheetData></worksheet>',
        "xl/t.xml": f'<sst xmlns="{main}">{strings}</sst>',
    }


def row(*cells):
    """Numbers, or else the XML of cells. None has a reference."""
    return "<row>" + "".join(each if isinstance(each, str) else f"<c><v>{each}</v></c>" for each in cells) + "</row>"
