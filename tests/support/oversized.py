"""Small inputs that would cost far more than their size. `size` is roughly what each unpacks to, in bytes."""

import gzip
import io
import zipfile

import openpyxl

_CURVE = [(v, round(8 - 8 * (v / 37) ** 15, 4)) for v in range(38)]
_TABLE = ("V,I\n" + "".join(f"{v},{i}\n" for v, i in _CURVE)).encode()


def packed(start, piece, size):
    """Members of gzip follow each other as one stream, so a gigabyte takes no time to make."""
    member = gzip.compress(piece * (min(size, 20_000_000) // len(piece)))
    return gzip.compress(start) + member * max(size // 20_000_000, 1)


def workbook(part=None, before=b"", added=b"", **cells):
    """A sound workbook of one curve, with more cells, or with something added to one of its parts."""
    book, sound, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [("V", "I"), *_CURVE]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(sound)
    with zipfile.ZipFile(sound) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        if part == _STRINGS:  # openpyxl may have written none
            new.writestr(part.replace(".xml", "1.xml"), b"<sst>" + added + before)
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(before, added + before, 1) if name == part else old.read(name))
    return changed.getvalue()


def _cell(text):
    return b'<row r="50"><c r="A50" t="inlineStr"><is><t>' + text + b"</t></is></c></row>"


def _counted(size):
    return b"".join(b"%d" % k for k in range(size // 70)) * 10


_SHEET, _STRINGS, _STYLES = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/styles.xml"

# By name: how to make it, and words of the message.
FILES = {
    "gzip of empty lines": (lambda size: packed(b"", b"\n", 10 * size), "bytes without a sweep"),
    "gzip of a curve, then empty lines": (lambda size: packed(_TABLE, b"\r\n", 10 * size), "bytes without a sweep"),
    "gzip of rows": (lambda size: packed(b"V,I\n", b"1,2\n", 10 * size), "bytes without a sweep"),
    "gzip of rows with ids": (lambda size: packed(b"id,V,I\n", b"a,1,2\nb,1,2\n", 10 * size), "limit of"),
    "gzip of headings": (lambda size: packed(b"", b"V,I\n", 10 * size), "limit of"),
    "gzip of empty objects": (lambda size: packed(b"", b"{}\n", 10 * size), "bytes without a sweep"),
    "gzip of long rows": (lambda size: packed(b"a,V,I\n", b"x" * 60 + b",1,2\n", 10 * size), "limit of 400,000 bytes"),
    "lines of empty objects": (lambda size: b"{}\n" * 1_000_000, "limit of 10,000 entries"),
    "gzip of an array of empty objects": (lambda size: packed(b"[\n", b"{},\n", 10 * size), "bytes without a sweep"),
    "gzip of points in JSON": (lambda size: packed(b"", b'{"v":1,"i":2}\n', 10 * size), "bytes without a sweep"),
    "gzip of one endless line": (lambda size: packed(b"[", b"{},", 10 * size), "bytes without a sweep"),
    "gzip of a workbook's start": (lambda size: packed(b"PK\x03\x04", b"0", 10 * size), "bytes without a sweep"),
    "one endless line": (lambda size: b"1" * max(size, 64_000_000), "limit of 64,000,000 characters"),
    "an array of empty objects": (lambda size: b"[" + b"{}," * (size // 100) + b"{}]", "limit of 30,000 lists"),
    "JSON nested a million deep": (lambda size: b"[" * 1_000_000, "200 levels"),
    "1,000,000 columns": (lambda size: b"1,2," * 500_000 + b"\n", "limit of 50,000 columns"),
    "40,000 columns": (lambda size: b"V,I," * 20_000 + b"\n" + b"1,2,3\n" * 20, "limit is 4,096"),
    "workbook: styles": (lambda size: workbook(_STYLES, b"</cellXfs>", b"<xf/>" * (size // 5)), "15,000 tags"),
    "workbook: shared strings": (
        lambda size: workbook(_STRINGS, b"</sst>", b"<si><t>a</t></si>" * (size // 17)),
        "200,000 tags",
    ),
    "workbook: a huge cell": (lambda size: workbook(_SHEET, b"</sheetData>", _cell(b"a" * size)), "limit of 100-fold"),
    "workbook: a huge cell that packs badly": (
        lambda size: workbook(_SHEET, b"</sheetData>", _cell(_counted(max(size // 3, 4_000_000)))),
        "limit of 1,000,000 bytes",
    ),
    "workbook: a cell at XFD1048576": (lambda size: workbook(XFD1048576="x"), "limit of 10,000 empty rows"),
    "workbook: a cell at XFD1": (lambda size: workbook(XFD1="x"), "limit of 1,000 empty columns"),
}

TABLES = {
    "40,000 headings": b"V,I," * 20_000 + b"\n" + b"1,2\n" * 2000,
    "one voltage and 40,000 currents": b"V" + b",I" * 40_000 + b"\n" + b"1,2\n" * 2000,
    "40,000 unnamed columns": b"V,I" + b"," * 40_000 + b"x\n" + b"1,2\n" * 2000,
    "one row of 40,000 readings": b"V,I\n" + b"1," * 40_000 + b"\n" + b"1,2\n" * 2000,
    "two lists of a million": b"V,I\n" + b"1 " * 900_000 + b"," + b"1 " * 900_000 + b"\n",
    "900 curves of nothing": b"V" + b",I" * 900 + b"\n" + b"1,2\n" * 19_000,
    "4,000 curves of nothing": b"V" + b",I" * 4000 + b"\n" + b"1,2\n" * 19_000,
}

SETTINGS = {
    "arrays": "a = " + "[" * 100_000,
    "inline tables": "a = " + "{b = " * 100_000,
    "dotted keys": "a." * 100_000 + "b = 1",
    "dotted keys in quotes": '"a" . ' * 100_000 + "b = 1",
    "a table's name": "[" + "a." * 100_000 + "b]",
}
