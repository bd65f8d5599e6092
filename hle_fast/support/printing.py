"""What a result has to say, and its rendering as plain text or HTML."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

_WIDTH = 100

Table = Sequence[Sequence[str]]
"""Rows of cells, of which the first is the header."""


@dataclass(frozen=True)
class Summary:
    title: str
    facts: Sequence[str] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def as_text(self) -> str:
        head = [printable(line) for line in (self.title, *self.facts)]
        remarks = [_wrapped("Note: ", note) for note in self.notes]
        remarks += [_wrapped("Warning: ", warning) for warning in self.warnings]
        blocks = [head, *map(_aligned, self.tables), remarks]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def as_html(self) -> str:
        facts = "".join(f"<br>{escaped(fact)}" for fact in self.facts)
        parts = [f"<p><strong>{escaped(self.title)}</strong>{facts}</p>"]
        for header, *rows in self.tables:
            body = "".join(_html_row("td", row) for row in rows)
            parts.append(f"<table><thead>{_html_row('th', header)}</thead>{body}</table>")
        parts += [f'<p class="note">{escaped(note)}</p>' for note in self.notes]
        parts += [f'<p class="warning">⚠ {escaped(text)}</p>' for text in self.warnings]
        # These classes keep a notebook from reading a dollar sign as mathematics.
        return f'<div class="hle tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Printable(ABC):
    """A result that shows its summary in a terminal and in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()


def printable(text: str) -> str:
    """Text in which line ends and terminal codes are spelt out."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def escaped(text: str) -> str:
    return html.escape(printable(text))


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the singular or the plural."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rounded(values: Sequence[float], error: float) -> list[str]:
    """The values, down to the second digit of the error."""
    if not (0 < error < math.inf and all(map(math.isfinite, values))):
        return [f"{value:.4g}" for value in values]
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(error, *map(abs, values))))
    last = max(last, first - 15)
    if first > -5 and first < 6:
        return [f"{round(value, -last):z.{max(-last, 0)}f}" for value in values]
    return [f"{value / 10.0**first:z.{first - last}f}e{first}" for value in values]


def estimate_cells(value: float, error: float, low: float, high: float) -> list[str]:
    """The cells "value ± error" and "[low, high]"."""
    middle, spread = rounded([value, error], error)
    return [f"{middle} ± {spread}", f"[{', '.join(rounded([low, high], error))}]"]


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(label + printable(text), _WIDTH, subsequent_indent="  ")


def _aligned(table: Table) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["   ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escaped(cell)}</{tag}>' for cell in cells)}</tr>"
