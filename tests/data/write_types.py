"""Writes types.parquet, which has the types that other programs use. Needs pandas and pyarrow."""

from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

# Midnights on both sides of the change to summer time.
midnights = {zone: pd.date_range("2021-03-27", periods=3, tz=zone) for zone in ["Europe/Berlin", "+13:00"]}
columns = {
    "berlin": midnights["Europe/Berlin"],
    "offset": midnights["+13:00"],
    "evening": pd.date_range("2021-03-27 23:00", periods=3, tz="America/Sao_Paulo"),
    "code": pa.array([20210327, 20210328, 20210329], pa.uint32()),
    "small": pa.array([1, None, 3], pa.int8()),
    "money": pa.array([Decimal("1.10"), Decimal("2.20"), Decimal("3.30")], pa.decimal128(9, 2)),
    "single": pa.array([0.1, 0.2, 0.3], pa.float32()),
    "double": [1.125, 2.375, 3.625],
    "share": ["12,5", "13,1", "9,8"],
    "region": pa.array(["a", "b", "a"]).dictionary_encode(),
    "nested": [[1], [2], [3]],
}
pq.write_table(pa.table(columns), Path(__file__).with_name("types.parquet"))
