"""Names and lists inside one cell of a table: written so that a spreadsheet runs nothing, and read back."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence

from sparewire.topologies.numerals import tidy

Cell = str | float | bool | Sequence[str] | None

# The apostrophe is among them so that a name that starts with one survives the way back.
_FORMULA_STARTS = tuple("=+-@\t\r'\uff1d\uff0b\uff0d\uff20")
_SEPARATORS = ("|", "->", "\u2192", ">", ";", ",")


def guard(text: str) -> str:
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def join_list(items: Sequence[str]) -> str:
    """A|B|C, or a JSON list where an item holds a separator."""
    plain = "|".join(items)
    return plain if split_list(plain) == list(items) else json.dumps(list(items), ensure_ascii=False)


def split_list(text: str) -> list[str]:
    if re.fullmatch(r'\[(?:\s*"(?:[^"\\]|\\.)*+"\s*,?)*+\]', text):
        try:
            return list(json.loads(text))
        except json.JSONDecodeError:
            pass  # then the brackets belong to a name
    separator = next((separator for separator in _SEPARATORS if separator in text), "|")
    return [item.strip() for item in text.split(separator) if item.strip()]


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """A table whose text cells are quoted, and start with an apostrophe where they would start a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerow(header)
    csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def _cell(value: Cell) -> str | float:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return value if isinstance(value, int) else tidy(value)
    return guard(value if isinstance(value, str) else join_list(value))
