"""Tables as Markdown and as LaTeX, with users' text kept as text."""

import re
import unicodedata

from harness.report.document import Table, full_heading

_GREEK = "alpha beta gamma delta epsilon eta theta kappa mu nu xi pi rho sigma tau phi psi omega"
_LETTERS = {unicodedata.lookup(f"GREEK SMALL LETTER {name}"): name for name in _GREEK.split()}
_SYMBOLS = _LETTERS | {"λ": "lambda", "µ": "mu", "Δ": "Delta", "×": "times", "±": "pm"}
_SYMBOLS |= {"≤": "le", "≥": "ge", "≈": "approx", "∝": "propto"}
_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "&%$#_{}"},
        **{mark: "{" + mark + "}" for mark in "[]*"},  # these would be read as arguments of \\
        **{symbol: rf"$\{name}$" for symbol, name in _SYMBOLS.items()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "–": "--",
        "₀": "$_0$",
        "−": "$-$",
    }
)


def markdown(table: Table) -> str:
    headings = [_markdown_text(full_heading(column)) for column in table.columns]
    rule = ["---:" if column.show else "---" for column in table.columns]
    rows = [headings, rule, *table.text(escape=_markdown_text)]
    lines = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"**{_markdown_text(table.title)}.** {_markdown_text(table.caption)}\n\n{lines}"


def latex(table: Table) -> str:
    """A `tabular` for the booktabs package. The caption is a comment above it."""
    headings = " & ".join(_latex_text(full_heading(column)) for column in table.columns)
    rows = "".join(" & ".join(row) + " \\\\\n" for row in table.text(escape=_latex_text))
    alignment = "".join("r" if column.show else "l" for column in table.columns)
    return (
        f"% {_latex_text(table.title)}. {_latex_text(table.caption)}\n"
        f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{headings} \\\\\n\\midrule\n"
        f"{rows}\\bottomrule\n\\end{{tabular}}\n"
    )


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)


def _markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", _one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", _one_line(text)).translate(_LATEX)
