"""A program that is given a spreadsheet and prints its filled cells as JSON, within bounds on memory."""

import contextlib
import datetime
import io
import json
import sys

_MEMORY = 600 * 2**20


def _plain(value: object) -> object:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return value if type(value) in (str, int, float) else str(value)


def main(byte_limit: int, cell_limit: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with contextlib.suppress(ImportError, ValueError, OSError):  # Not on Windows, or lower already.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets, size = [], 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.height * sheet.width > cell_limit:
            sys.exit("Over the limit.")
        top, left = sheet.start or (0, 0)
        rows = []
        for number, values in enumerate(sheet.to_python(), top + 1):
            cells = {column: _plain(value) for column, value in enumerate(values, left) if value != ""}
            if (size := size + sum(len(x) if isinstance(x, str) else 8 for x in cells.values())) > byte_limit:
                sys.exit("Over the limit.")
            rows += [(number, list(cells), list(cells.values()))] if cells else []
        visible = about.visible == SheetVisibleEnum.Visible
        sheets.append(
            {"name": about.name, "visible": visible, "rows": rows, "merged": sheet.merged_cell_ranges or []}
        )
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
