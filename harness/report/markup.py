"""Tables as Markdown and as LaTeX, with users' text kept as text."""

import re

from harness.report.document import Table

_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "&%$#_{}"},
        **{mark: "{" + mark + "}" for mark in "[]*"},  # these would be read as arguments of \\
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
    | {
        letter: rf"$\{name}$"
        for letter, name in zip(
            "αβγδεθκλμµνπρστφψωΔ×≤≥±≈",
            "alpha beta gamma delta varepsilon theta kappa lambda mu mu nu pi rho sigma tau phi "  # noqa: SIM905
            "psi omega Delta times le ge pm approx".split(),
            strict=True,
        )
    }
)


def markdown(table: Table) -> str:
    headings = [_markdown_text(column.heading) for column in table.columns]
    rule = ["---:" if column.show else "---" for column in table.columns]
    rows = [headings, rule, *table.text(escape=_markdown_text)]
    lines = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"**{_markdown_text(table.title)}.** {_markdown_text(table.caption)}\n\n{lines}"


def latex(table: Table) -> str:
    """A `tabular` for the booktabs package. The caption is a comment above it."""
    headings = " & ".join(_latex_text(column.heading) for column in table.columns)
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
