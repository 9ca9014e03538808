"""Tables of text as Markdown and LaTeX. Whatever a cell holds stays text."""

import re

import pandas as pd

from setpoint_gym.benchmarks.report.page import NUMBER

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "ζ": "zeta", "η": "eta"}
_GREEK |= {"θ": "theta", "κ": "kappa", "λ": "lambda", "μ": "mu", "µ": "mu", "ν": "nu", "ξ": "xi", "π": "pi"}
_GREEK |= {"ρ": "rho", "σ": "sigma", "τ": "tau", "φ": "phi", "χ": "chi", "ψ": "psi", "ω": "omega"}
_GREEK |= {"Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Σ": "Sigma", "Φ": "Phi", "Ω": "Omega"}
_SYMBOLS = {"×": r"\times", "·": r"\cdot", "±": r"\pm", "≥": r"\geq", "≤": r"\leq", "−": "-", "∞": r"\infty"}
_SYMBOLS |= {"‖": r"\|", "⟨": r"\langle", "⟩": r"\rangle", "°": r"^\circ", "²": "^2", "₁": "_1", "₂": "_2"}
LATEX = (
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "–": "--"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {symbol: f"${maths}$" for symbol, maths in _SYMBOLS.items()}
)


def to_markdown(table: pd.DataFrame) -> str:
    lines = [list(table), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "".join(f"| {' | '.join(markdown_text(str(cell)) for cell in line)} |\n" for line in lines)


def markdown_text(text: str) -> str:
    escapes = str.maketrans({mark: f"\\{mark}" for mark in "\\|<*`$"} | {"\n": " "})
    return text.translate(escapes).replace("](", "] (")


def to_latex(table: pd.DataFrame) -> str:
    """Return a `tabular` with booktabs' rules. Each value of a column `environment` becomes a line above its rows."""
    cells = table.drop(columns="environment", errors="ignore").map(str)
    is_numeric = [all(NUMBER.fullmatch(cell) or not cell for cell in cells[name]) for name in cells]
    lines = [f"\\begin{{tabular}}{{{''.join('r' if each else 'l' for each in is_numeric)}}}", r"\toprule"]
    lines.append(_row([_heading(str(name)) for name in cells]))
    for name, rows in cells.groupby(table.get("environment", pd.Series("", table.index)), sort=False):
        lines.append(r"\midrule")
        if name:
            lines.append(_row([f"\\multicolumn{{{cells.shape[1]}}}{{l}}{{\\emph{{{latex_text(name)}}}}}"]))
        lines += [_row([_cell(cell) for cell in row]) for row in rows.to_numpy()]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def latex_text(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    escaped = "".join(LATEX.get(letter, letter) for letter in printable.replace("--", "-\0-").replace("--", "-\0-"))
    # Braces keep two hyphens from joining, and a first [ or * from being read as part of the line break before it.
    return "{}" * escaped.lstrip().startswith(("[", "*")) + escaped.replace("\0", "{}")


def latex_comment(text: str) -> str:
    return f"% {' '.join(text.split())}"


def _heading(name: str) -> str:
    """Put the unit on a second line, so that the table fits a page."""
    first, _, unit = name.partition(", ")
    return f"\\shortstack[r]{{{latex_text(first)}\\\\{latex_text(unit)}}}" if unit else latex_text(name)


def _cell(text: str) -> str:
    if not NUMBER.fullmatch(text):
        return latex_text(text)
    value, bracket, rest = re.sub(r"(?<![\w.])-(?=\d)", "−", text).partition(" [")
    return latex_text(value) + (f" {{\\scriptsize [{latex_text(rest)}}}" if bracket else "")


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
