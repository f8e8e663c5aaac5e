"""A result's main table as LaTeX, for a document that loads booktabs and graphicx."""

import re
from collections.abc import Iterator, Sequence

from inference import Result
from service.reports import tables
from service.reports.blocks import Cell, Grid
from service.reports.safe_text import without_controls
from service.reports.sections import layout_of

_LONGEST_UNBROKEN = 32  # characters in a column of text
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # At the start of a row, these would be read as part of the line break before them.
    | {sign: f"{{{sign}}}" for sign in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': "''",
        "\u2212": "$-$",
        "∞": r"$\infty$",
        "†": r"$^\dagger$",
        "²": "$^2$",
        "χ": r"$\chi$",
    }
)
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_LIGATURE = re.compile(r"(?<=-)(?=-)")
_OPENING_QUOTE = re.compile(r"(?<![^ (])'(?=\w)")


def render_latex(result: Result) -> str:
    """A floating table, which shrinks to the width of the text. The warnings go before it as comments."""
    layout = layout_of(result)
    grid = layout.main_table(result) or tables.tests(result.tests, result.settings.alpha)
    title = layout.title_of(result)
    caption = f"{title}{'.' if ':' in title else ':'} {layout.subject(result)}"
    return latex_table(grid, caption, [notice.message for notice in result.warnings])


def latex_table(grid: Grid, caption: str, warnings: Sequence[str]) -> str:
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        *(f"% Warning: {_BLANKS.sub(' ', message)}" for message in warnings),
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escaped(caption)}}}",
        r"\medskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        *_tabular(grid),
        r"}",
        *(
            [rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {_escaped(grid.note)}}}"]
            if grid.note
            else []
        ),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _tabular(grid: Grid) -> Iterator[str]:
    """A cell's detail goes in a second row, as standard errors do."""

    def alignment(position: int) -> str:
        if position >= grid.n_labels:
            return "r"
        longest = max(len(text) for row in grid.rows for text in (row[position].text, row[position].detail))
        return "l" if longest <= _LONGEST_UNBROKEN else r"p{0.4\linewidth}"

    yield rf"\begin{{tabular}}{{{''.join(map(alignment, range(len(grid.headers))))}}}"
    yield from (r"\toprule", _row([_escaped(header) for header in grid.headers]), r"\midrule")
    for position, row in enumerate(grid.rows):
        if position in grid.rules:
            yield r"\midrule"
        yield _row([_text(cell) for cell in row])
        if any(cell.detail for cell in row):
            yield _row([cell.detail and rf"{{\footnotesize {_escaped(cell.detail)}}}" for cell in row])
    yield from (r"\bottomrule", r"\end{tabular}%")


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(cell: Cell) -> str:
    return rf"\textbf{{{_escaped(cell.text)}}}" if cell.strong else _escaped(cell.text)


def _escaped(text: str) -> str:
    text = without_controls(_BLANKS.sub(" ", text)).translate(_ESCAPES)
    return _OPENING_QUOTE.sub("`", _LIGATURE.sub("{}", text))
