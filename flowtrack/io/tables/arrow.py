"""Parquet files, and the tables of any library that speaks Arrow."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data.table import Table, distinct
from flowtrack.errors import InputError, TooLargeError, needs_extra
from flowtrack.io.arrays.numpy_files import MAX_MAP_VALUES
from flowtrack.io.files.file import File
from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.io.files.text import require_size
from flowtrack.limits import require_memory

MAGIC = b"PAR1"


def library() -> Any:
    with needs_extra("parquet"):
        import pyarrow.parquet
    return pyarrow


def is_arrow(source: object) -> bool:
    speaks = hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")
    return speaks and not hasattr(source, "iloc")


def load_parquet(file: File) -> Any:
    """Arrow's table. What the file claims to hold is checked first."""
    pa = library()
    try:
        claim = pa.parquet.read_metadata(io.BytesIO(file.data))
        groups = [claim.row_group(i) for i in range(claim.num_row_groups)]
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        rows = max(claim.num_rows, sum(group.num_rows for group in groups))
        values = max(rows * claim.num_columns, sum(chunk.num_values for chunk in chunks))
        what = f"{file.name}, a Parquet file of {values:,} values,"
        if values > MAX_MAP_VALUES:
            raise TooLargeError(
                f"{what} is over the limit of {MAX_MAP_VALUES:,}; split it by frames"
            )
        require_memory(32 * values, what, "split it by frames")
        require_size(sum(chunk.total_uncompressed_size for chunk in chunks), file.name)
        # A long text that many rows share stays one text.
        texts = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
        opened = pa.parquet.ParquetFile(io.BytesIO(file.data), read_dictionary=sorted(texts))
        return opened.read(use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(f"{file.name} is a Parquet file that cannot be read: {error}") from error


def from_arrow(source: Any, name: str = "the table") -> Table:
    pa = library()
    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name} is Arrow data, but no table: {error}") from error
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = zip(distinct(table.column_names), table.columns, strict=True)
    return Table({n: _array(v, pa) for n, v in columns if not n.startswith("__index_level_")}, name)


def _array(column: Any, pa: Any) -> Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return np.asarray(column.to_pandas())
    if pa.types.is_decimal(kind):
        column = column.cast(pa.float64())
    values: Array = column.to_numpy()
    if hasattr(kind, "value_type") and len(values) and not column.null_count:
        shapes = {(cell.shape, cell.dtype.kind in "iuf") for cell in values}
        if len(shapes) == 1 and shapes.pop()[1]:
            return np.stack(list(values))
    return values


def write_parquet(columns: Mapping[str, Any], path: PathLike) -> None:
    """Columns are Arrow's or NumPy's. What is masked or NaN becomes null."""
    pa = library()

    def converted(values: Any) -> Any:
        if not isinstance(values, np.ndarray):
            return values
        if values.ndim > 1:
            return pa.array(values.tolist())
        try:
            return pa.array(values, from_pandas=True)
        except pa.ArrowException:  # a column of mixed kinds
            return pa.array([None if value != value else str(value) for value in values.tolist()])

    with atomic_path(path) as temporary:
        pa.parquet.write_table(pa.table({n: converted(v) for n, v in columns.items()}), temporary)
