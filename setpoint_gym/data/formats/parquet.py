"""Read a Parquet file."""

import pandas as pd

from setpoint_gym.checks import require
from setpoint_gym.data.formats.source import Source


def read_parquet(source: Source) -> pd.DataFrame:
    source.refuse_sheet()
    arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(source.content))
        source.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    except (arrow.ArrowException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"{source.name} is not a readable Parquet file ({cause}); save it again") from None
    while any(arrow.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()

    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if arrow.types.is_nested(column.type):
            continue
        if name.startswith("__index_level_"):  # pandas saves an index that has no name under this one.
            name = "time" if arrow.types.is_temporal(column.type) else "index"
        # Arrow writes these as text far faster than Python does, and a float32 with no spurious digits.
        as_text = arrow.types.is_floating(column.type) or arrow.types.is_timestamp(column.type)
        columns[name] = (column.cast("string") if as_text else column).to_pylist()
    zones = {getattr(field.type, "tz", None) for field in table.schema} - {None}
    if len(zones) == 1:
        columns.setdefault("timezone", list(zones) * len(table))
    return source.grid_of_columns(columns, "row")
