"""CSV files in which users' text stays text."""

import csv
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError

# Apostrophes already in front count too, so that `plain_text` undoes `safe_text` for every text.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r])")
_ROWS_AT_ONCE = 1000


def safe_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def plain_text(text: str) -> str:
    """Undo `safe_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(path: str | os.PathLike[str], headers: Sequence[str], columns: Sequence[Any]) -> None:
    """Write columns of numbers or text as UTF-8 CSV.

    Numbers keep every digit, NaN and None become blank cells, and text goes through `safe_text`.

    Parameters
    ----------
    path
        The file to write.
    headers
        One a column, such as ``"roof [m/s2]"``.
    columns
        Sequences or arrays of one length.
    """
    lengths = {len(column) for column in columns}
    if len(headers) != len(columns) or len(lengths) > 1:
        raise InputError(f"{path}: {len(headers)} headers for {len(columns)} columns of lengths {sorted(lengths)}")
    with open(path, "w", encoding="utf-8", newline="") as file:
        names = [safe_text(header) for header in headers]
        # Unquoted, these characters would let a reader take the header for a comment or split it elsewhere.
        quoting = csv.QUOTE_ALL if re.search(r"^[#%!/]|[;\t]", ",".join(names)) else csv.QUOTE_MINIMAL
        csv.writer(file, lineterminator="\n", quoting=quoting).writerow(names)  # type: ignore[arg-type]
        writer = csv.writer(file, lineterminator="\n")
        for first in range(0, max(lengths, default=0), _ROWS_AT_ONCE):
            part = [column[first : first + _ROWS_AT_ONCE] for column in columns]
            if all(map(_is_numeric, part)):
                file.writelines(",".join(row) + "\n" for row in zip(*_printed(part), strict=True))
            else:
                writer.writerows(zip(*map(_cells, part), strict=True))


def _is_numeric(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "fiub" and not np.isnan(column).any()


def _printed(columns: Sequence[np.ndarray]) -> list[list[str]]:
    """Printing takes most of the time, so a column that repeats the one before it is not printed again."""
    printed: list[list[str]] = []
    for before, column in zip([None, *columns], columns, strict=False):
        repeats = before is not None and before.dtype == column.dtype and before.tobytes() == column.tobytes()
        printed.append(printed[-1] if repeats else list(map(repr, column.tolist())))
    return printed


def _cells(column: Any) -> list[Any]:
    if _is_numeric(column):
        return column.tolist()
    return [_cell(value) for value in (column.tolist() if hasattr(column, "tolist") else column)]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value != value:
        return ""
    if isinstance(value, complex):
        return repr(value) if repr(value).startswith("(") else f"(0{value.imag:+}j)"
    return value if isinstance(value, int | float) else safe_text(str(value))
