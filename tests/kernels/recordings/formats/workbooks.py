"""Workbooks in the formats that no library of ours writes."""

import struct

from tests.kernels.recordings.formats.containers import zipped


def ods(rows):
    sheet = f'<office:spreadsheet><table:table table:name="Waves">{"".join(rows)}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content><office:body>{sheet}</office:body></office:document-content>",
        }
    )


def ods_row(*values, down=1, across=1):
    cells = "".join(f'<table:table-cell table:number-columns-repeated="{across}" {value}/>' for value in values)
    return f'<table:table-row table:number-rows-repeated="{down}">{cells}</table:table-row>'


def record(kind, content=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(content)]) + content


def xlsb_cell(row, column, value):
    return record(0, struct.pack("<I21x", row)) + record(5, struct.pack("<I4xd", column, value))


def xlsb(cells):
    names = b"".join(struct.pack("<I", len(name)) + name.encode("utf-16-le") for name in ("rId1", "Waves"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/workbook.bin": record(131) + record(156, struct.pack("<II", 0, 1) + names) + record(144) + record(132),
            "xl/worksheets/sheet1.bin": b"".join([record(148, bytes(16)), record(145), *cells, record(146)]),
        }
    )


def biff(kind, content=b""):
    return struct.pack("<HH", kind, len(content)) + content


def xls_cell(row, column, value, date=False):
    if isinstance(value, str):
        return biff(0x204, struct.pack("<4HB", row, column, 0, len(value), 0) + value.encode())
    return biff(0x203, struct.pack("<3Hd", row, column, date, value))


def xls(sheets):
    """Excel 97's records, as the one stream of a compound file. The second of its two formats is a date's."""
    begin, end = (lambda kind: biff(0x809, struct.pack("<HH12x", 0x600, kind))), biff(0xA)
    bodies = [begin(0x10) + b"".join(xls_cell(*cell) for cell in cells) + end for cells in sheets]
    stream = begin(5) + b"".join(biff(0xE0, struct.pack("<HH16x", 0, form)) for form in (0, 22))
    first = len(stream) + 13 * len(sheets) + len(end)
    for number in range(len(sheets)):
        stream += biff(0x85, struct.pack("<IHBBB", first + sum(map(len, bodies[:number])), 0, 1, 0, 65 + number))
    stream += end + b"".join(bodies)
    sectors = max(8, -(-len(stream) // 512))

    def entry(name, kind, child, start, size):
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, -1, -1, child, start, size
        return struct.pack("<64sHBB3i36xiQ", *fields)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    table = struct.pack(f"<{sectors + 2}i", -3, -2, *range(3, sectors + 2), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 512 * sectors)
    return b"".join(
        [
            header.ljust(512, b"\xff"),
            table.ljust(512, b"\xff"),
            directory.ljust(512, b"\0"),
            stream.ljust(512 * sectors, b"\0"),
        ]
    )
