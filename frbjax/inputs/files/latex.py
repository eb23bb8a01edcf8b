"""Tables in LaTeX: tabular, longtable and deluxetable, alone or in a whole paper.

Astropy's readers want each row on one line and a header of one row, and know no macros.
"""

import re
from collections.abc import Iterator

from frbjax.errors import InputError
from frbjax.inputs.files import layout, markup
from frbjax.inputs.files import tex_spans as spans
from frbjax.inputs.files.sheet import (
    MOST_COLUMNS,
    MOST_REMARKS,
    Commented,
    NoHeader,
    Recognise,
    Sheet,
    score,
)
from frbjax.inputs.files.tex_source import Braces, expanded, split_comments

_KINDS = r"(?:\w*tabular[xy]?|\w*longtable|\w*deluxetable|planotable|(?:long)?tblr|NiceTabular)\*?"
_START = re.compile(rf"\\begin\s*\{{({_KINDS})\}}")
_EDGE = re.compile(rf"\\(begin|end)\s*\{{{_KINDS}\}}")
_ROW_END = re.compile(r"&.{0,2000}\\\\\s*(?:\\hline\s*)?$")
_TOKEN = re.compile(
    r"(?P<row>\\\\\*?(?:\s*\[\s*[-+.\d]+\s*[a-z]{2}\s*\])?|\\(?:tabularnewline|cr|nl)(?![a-zA-Z]))"
    r"|(?P<open>\{|\\begin(?=\s*\{))|(?P<close>\}|\\end(?=\s*\{))|(?P<cell>&)|\\."
    r"|\x01(?P<comment>\d+)\x01",
    re.S,
)
_RULES = re.compile(
    r"\\(?:hline|hdashline|tableline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head"
    r"|end(?:last)?foot|newpage|pagebreak|tablebreak|(?:small|med|big)skip|decimalcolnumbers)"
    r"(?![a-zA-Z])(?:\[[^\[\]]{0,20}\])?"
    r"|\\(?:cline|cmidrule|cdashline|hhline|noalign|caption|cutinhead|sidehead|Xhline|specialrule)"
    rf"\*?\s*(?:[(\[][^()\[\]]{{0,20}}[)\]]){{0,2}}{markup.GROUP}"
)


def is_latex(text: str) -> bool:
    """Whether a text holds a table's environment, or is the bare rows of one."""
    if "\\" not in text:
        return False
    if _START.search(text) or "\\startdata" in text or "\\documentclass" in text:
        return True
    return sum(bool(_ROW_END.search(line[-2000:])) for line in text[:20_000].split("\n")) >= 2


def read_latex(file: str, text: str, recognise: Recognise) -> Sheet:
    """The table with the most known headings, joined with any that continue it."""
    text, comments = split_comments(file, text)
    sheets, unknown = [], []
    tables = list(_tables(file, text))
    for body, (_, columns) in zip(
        expanded(file, text, [x[0] for x in tables]), tables, strict=False
    ):
        rows = spans.glued(spans.spread_down(list(_rows(file, body, comments))), columns)
        try:
            sheets.append(layout.typeset_table(file, rows, recognise))
        except NoHeader as error:
            unknown.append((len(body), error))
    if not sheets:
        raise max(unknown, key=lambda each: each[0])[1]
    best = max(sheets, key=lambda x: (x.rows > 0, score(list(x.columns), recognise), x.rows))
    alike = [sheet for sheet in sheets if list(sheet.columns) == list(best.columns)]
    whole = _joined(alike)
    if others := len(sheets) + len(unknown) - len(alike):
        whole.warnings.append(
            f"{file}: the table headed {', '.join(list(whole.columns)[:4])} was read, and "
            f"{others} more were not. To read another, give it a file of its own."
        )
    whole.kind, whole.remarks = "LaTeX table", markup.plain(text[:MOST_REMARKS])
    return whole


def _tables(file: str, text: str) -> Iterator[tuple[str, str]]:
    """Of each table, its header and rows, and the alignment of its columns, as they are written."""
    depth, start, found = 0, 0, False
    for edge in _EDGE.finditer(text):
        if edge[1] == "begin":
            start, depth = start if depth else edge.end(), depth + 1
        elif depth and not (depth := depth - 1):
            found = True
            yield _rows_and_columns(text[start : edge.start()])
    if depth:
        raise InputError(f"{file}: a table has a \\begin and no \\end. Check that it is whole.")
    if not found:
        if "\\documentclass" in text:
            raise InputError(
                f"{file} is a LaTeX document with no table in it. Give the file of the table."
            )
        yield _rows_and_columns("{}" + text)


def _rows_and_columns(environment: str) -> tuple[str, str]:
    # Its width, if it has one, and the alignment of its columns.
    setup = re.match(rf"\s*(?:\[[^\[\]]*\])?(?:\s*({markup.GROUP})(?!\s*&)){{1,2}}", environment)
    columns = setup[1][1:-1] if setup else ""
    if "\\startdata" in environment:
        above, _, data = environment.partition("\\startdata")
        head = Braces(above.partition("\\tablehead")[2]).arguments(0, 1)[0]
        return "\\\\".join([*head, data.partition("\\enddata")[0]]), columns
    return environment[setup.end() if setup else 0 :], columns


def _rows(file: str, body: str, comments: list[str] | None) -> Iterator[list[str]]:
    """The rows, with those of `comments` in their places. None is for a comment's own rows."""
    body = _RULES.sub(" ", body)
    row: list[str] = []
    cell, depth, start = "", 0, 0
    for token in _TOKEN.finditer(body + "\\\\"):
        kind = token.lastgroup
        if kind == "open":
            depth += 1
        elif kind == "close":
            depth = max(depth - 1, 0)
        elif kind == "comment":
            cell, start = cell + body[start : token.start()], token.end()
            for each in _rows(file, comments[int(token["comment"])], None) if comments else ():
                yield Commented(text.replace(layout.SPANNED, "") for text in each)
        elif kind and not depth:
            row += spans.cells(cell + body[start : token.start()])
            cell, start = "", token.end()
            if kind == "row" or len(row) > MOST_COLUMNS:
                yield row
                row = []
    if depth and comments is not None:
        raise InputError(
            f"{file}: a brace is not closed, at {markup.plain(body[start : start + 60])!r}. "
            "Close it."
        )


def _joined(sheets: list[Sheet]) -> Sheet:
    whole, *rest = sheets
    for sheet in rest:
        for heading, cells in sheet.columns.items():
            whole.columns[heading] += cells
        whole.commented += [whole.rows + index for index in sheet.commented]
        whole.rows += sheet.rows
        whole.warnings += sheet.warnings
    if rest:
        whole.notes.append(f"{len(sheets)} tables with the same headings were read as one.")
    return whole
