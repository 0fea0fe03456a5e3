"""Spelling out symbols such as λ and µ for a stream without Unicode, keeping tables aligned."""

import codecs
import itertools
import re
import unicodedata
from typing import Any

_WORDS = {
    **{"µ": "u", "μ": "u", "λ": "lambda", "ξ": "xi", "ν": "nu", "δ": "d", "Δ": "Delta", "π": "pi"},
    **{"φ": "phi", "ω": "omega", "γ": "gamma", "σ": "sigma", "⊥": "_perp", "′": "'", "°": "deg"},
    **{"±": "+-", "−": "-", "—": "-", "–": "-", "×": "x", "≥": ">=", "≤": "<=", "≈": "~"},
    **{"\N{COMBINING MACRON}": "bar", "⁻": "^-", "·": "*", "√": "sqrt"},
}
_CELL = re.compile(r"\S+(?: \S+)*")


def in_ascii(text: str) -> str:
    """Spell out a text's symbols.

    >>> in_ascii("6 µm, 2 pC/µm², 5e18 cm⁻³, 0.5 n̄λ")
    '6 um, 2 pC/um^2, 5e18 cm^-3, 0.5 nbarlambda'
    """
    text = re.sub("(?<!⁻)(?=[²³])", "^", text).translate(str.maketrans(_WORDS))
    return unicodedata.normalize("NFKC", text).encode("ascii", "backslashreplace").decode()


def tables_in_ascii(text: str) -> str:
    """Spell out a text's symbols, and line up its indented columns again."""
    lines = []
    for _, group in itertools.groupby(text.split("\n"), lambda line: line.startswith("  ")):
        rows = [{cell.start(): in_ascii(cell[0]) for cell in _CELL.finditer(x)} for x in group]
        starts = sorted({start for row in rows for start in row})
        # The last cell of a row does not count towards the width of its column.
        inner = [{at: cell for at, cell in row.items() if at < max(row)} for row in rows]
        widths = {at: max(len(row.get(at, "")) for row in inner) + 2 for at in starts}
        for row in rows:
            cells = (row.get(at, "").ljust(widths[at]) for at in starts)
            lines.append((" " * min(starts, default=0) + "".join(cells)).rstrip())
    return "\n".join(lines)


def spell_out_if_needed(stream: Any) -> None:
    """Make a text stream that is not Unicode write ASCII, which reads the same in any code page."""
    if not hasattr(stream, "reconfigure"):
        return
    if stream.encoding.lower().startswith("utf"):
        stream.reconfigure(errors="replace")  # A file's name may not be valid Unicode.
    else:
        codecs.register_error("lwfa", _spelt)
        stream.reconfigure(encoding="ascii", errors="lwfa")


def _spelt(error: Any) -> tuple[str, int]:
    return in_ascii(error.object[error.start : error.end]), error.end
