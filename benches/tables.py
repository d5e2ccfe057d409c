"""Writes one long table in several formats: 1000 days, with a row for each region."""

import gzip
import json
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

Rows = list[dict[str, object]]


def as_csv(rows: Rows) -> bytes:
    return ("date,region,x\n" + "".join(f"{row['date']},{row['region']},{row['x']}\n" for row in rows)).encode()


WRITERS: dict[str, Callable[[Path, Rows], object]] = {
    "csv": lambda path, rows: path.write_bytes(as_csv(rows)),
    "csv.gz": lambda path, rows: path.write_bytes(gzip.compress(as_csv(rows), compresslevel=6)),
    "json": lambda path, rows: path.write_text(json.dumps(rows, default=str)),
    "parquet": lambda path, rows: pq.write_table(pa.Table.from_pylist(rows), path),
}


def write(path: Path, count: int) -> float:
    """Returns the sum of the last day's rows."""
    regions = count // 1000
    values = [at * at % 9973 / 4 for at in range(count)]
    rows: Rows = [
        {"date": date(2020, 1, 1) + timedelta(at // regions), "region": f"Region {at % regions}", "x": value}
        for at, value in enumerate(values)
    ]
    WRITERS[path.name.partition(".")[2]](path, rows)
    return sum(values[-regions:])
