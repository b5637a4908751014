"""Parquet files, and the tables of any library that speaks Arrow."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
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
ROWS_PER_GROUP = 2**16  # a reader of some frames decodes each row group that has any of them
_TOO_LARGE = "track it as a stream (Windows.stream, --stream), or split it by frames"


def library() -> Any:
    with needs_extra("parquet"):
        import pyarrow.parquet
    return pyarrow


def is_arrow(source: object) -> bool:
    speaks = hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__")
    return speaks and not hasattr(source, "iloc")


def parquet_files(folder: Path) -> list[Path]:
    """Those in a folder and below it, in the order of the numbers in their names.

    Names that begin with a dot or an underscore are a writer's scratch files, as with Spark.
    """

    def by_numbers(path: Path) -> list[int | str]:
        parts = re.split(r"([0-9]+)", path.as_posix())
        return [int(part) if place % 2 else part for place, part in enumerate(parts)]

    found = (path.relative_to(folder) for path in folder.rglob("*.parquet") if path.is_file())
    shown = [path for path in found if not any(part[0] in "._" for part in path.parts)]
    return [folder / path for path in sorted(sorted(shown), key=by_numbers)]


@contextmanager
def reading_parquet(name: object) -> Iterator[Any]:
    """Gives the library, and says its errors as those of that file."""
    pa = library()
    try:
        yield pa
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(f"{name} is a Parquet file that cannot be read: {error}") from error


def open_parquet(source: Any, claim: Any) -> Any:
    """The file whose metadata are `claim`. A long text that many rows share stays one text."""
    columns = map(claim.schema.column, range(claim.num_columns))
    texts = sorted(column.path for column in columns if column.physical_type == "BYTE_ARRAY")
    return library().parquet.ParquetFile(source, metadata=claim, read_dictionary=texts)


def load_parquet(file: File) -> Any:
    """Arrow's table. What the file claims to hold is checked first."""
    with reading_parquet(file.name) as pa:
        claim = pa.parquet.read_metadata(io.BytesIO(file.data))
        groups = [claim.row_group(i) for i in range(claim.num_row_groups)]
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        rows = max(claim.num_rows, sum(group.num_rows for group in groups))
        values = max(rows * claim.num_columns, sum(chunk.num_values for chunk in chunks))
        what = f"{file.name}, a Parquet file of {values:,} values,"
        if values > MAX_MAP_VALUES:
            raise TooLargeError(f"{what} is over the limit of {MAX_MAP_VALUES:,}; {_TOO_LARGE}")
        require_memory(32 * values, what, _TOO_LARGE)
        require_size(sum(chunk.total_uncompressed_size for chunk in chunks), file.name)
        return open_parquet(io.BytesIO(file.data), claim).read(use_threads=False)


def joined(tables: Iterable[Any], name: str) -> Any:
    """Arrow's tables, one below the other. A column may be of integers in only some of them."""
    pa = library()
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"the files of {name} do not have the same columns: {error}") from error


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
    write_parquet_parts([columns], path)


def write_parquet_parts(parts: Iterable[Mapping[str, Any]], path: PathLike) -> None:
    """Write at least one table, each as it comes, to one file. All must have the same columns."""
    pa = library()
    tables = (pa.table({n: _converted(v, pa) for n, v in part.items()}) for part in parts)
    with atomic_path(path) as temporary, ExitStack() as stack:
        first = next(tables)
        while not len(first) and (later := next(tables, None)) is not None:
            first = later  # columns without values may not show their types
        writer = stack.enter_context(pa.parquet.ParquetWriter(temporary, first.schema))
        for table in filter(len, chain([first], tables)):
            try:
                table = table if table.schema == writer.schema else table.cast(writer.schema)
            except (pa.ArrowException, ValueError) as error:
                raise InputError(
                    f"cannot write {path}: the columns change on the way; write .csv ({error})"
                ) from error
            writer.write_table(table, ROWS_PER_GROUP)


def _converted(values: Any, pa: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    if values.ndim > 1:
        return pa.array(values.tolist())
    try:
        return pa.array(values, from_pandas=True)
    except pa.ArrowException:  # a column of mixed kinds
        return pa.array([None if value != value else str(value) for value in values.tolist()])
