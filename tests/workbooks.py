"""Workbooks for the tests of readers."""

import openpyxl


def xlsx(path, sheets):
    """`sheets` is a list of rows, or such lists by name. An empty cell is "" or None."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets if isinstance(sheets, dict) else {"Sheet": sheets}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


def cells_of(text):
    """CSV text as rows for a workbook, with its numbers as numbers."""

    def cell(word):
        try:
            return float(word)
        except ValueError:
            return word

    return [[cell(word) for word in line.split(",")] for line in text.split("\n")]


def padded(text):
    """CSV text as a spreadsheet saves it: every line of one length."""
    lines = text.split("\n")
    width = max(line.count(",") for line in lines)
    return "\n".join(line + "," * (width - line.count(",")) for line in lines)
