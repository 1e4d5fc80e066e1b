"""Traffic matrices: sources down the side, targets along the top."""

import re
from collections.abc import Iterable, Iterator

from sparewire.topologies.draft import Record
from sparewire.topologies.formats.cells import Row, Stored, is_total, unguard, with_unit
from sparewire.topologies.log import Log, quoted

_NOTHING = re.compile(r"[-\u2013\u2014xX]?|n/a|N/A|0+(?:[.,]0*)?(?: ?[A-Za-z/]+)?")


def is_header(cells: list[str], below: list[Row]) -> bool:
    """Whether the rows below start with this row's names and go on with numbers."""
    margin = _margin(cells, below)
    if len(cells) - margin < 2 or not below:
        return False
    if cells[margin][:1].isdigit() and not _cornerless(cells, below):
        return False  # a number in the corner: these are rows of a list
    names = set(cells[margin:])
    labelled = sum(row[margin : margin + 1] != [] and row[margin] in names for _, row in below)
    values = [cell for _, row in below for cell in row[margin + 1 : margin + 50]]
    numeric = sum(cell.lstrip("+-.")[:1].isdigit() or bool(_NOTHING.fullmatch(cell)) for cell in values)
    return 2 * labelled > len(below) and 4 * numeric >= 3 * len(values) > 0


def read(header: Row, body: Iterable[Row], unit: str | None, numbers: set[str], log: Log) -> Iterator[Record]:
    """A demand for each cell that is not empty or zero. `numbers` collects the cells."""
    rows = list(body)
    header_line, titles = header
    margin = _margin(titles, rows)
    targets = [unguard(title) for title in titles[margin + (not _cornerless(titles, rows)) :]]
    if targets and is_total(targets[-1]):
        log.note("passed over the matrix's totals")
    seen: dict[tuple[str, str], int] = {}
    for line, side, name in [(header_line, "column", target) for target in targets] + [
        (line, "row", cells[margin]) for line, cells in rows if len(cells) > margin
    ]:
        if name and (side, name) in seen:
            log.problem(line, f"the matrix has a second {side} for {quoted(name)}")
        seen[side, name] = line
    for line, cells in rows:
        source, *values = cells[margin:] or [""]
        if is_total(source) or source.startswith("# "):
            continue
        if len(values) > len(targets):
            log.problem(
                line, f"{len(values)} rates under {len(targets)} targets; quote a value that holds the delimiter"
            )
            continue
        for target, cell in zip(targets, values, strict=False):
            if not _NOTHING.fullmatch(cell) and not is_total(target):
                if not isinstance(cell, Stored):
                    numbers.add(cell)
                yield Record(line, [("from", unguard(source)), ("to", target), ("rate", with_unit(cell, unit))])


def _margin(header: list[str], below: list[Row]) -> int:
    """How many empty columns stand left of the matrix."""
    return min(next(i for i, cell in enumerate(cells) if cell) for cells in [header, *(row for _, row in below)])


def _cornerless(header: list[str], below: list[Row]) -> bool:
    """Whether the header starts with the first target, as R writes it, and not with a corner cell."""
    return bool(below) and len(below[0][1]) == len(header) + 1 and below[0][1][0] == header[0]
