"""Parquet and Feather files."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from .archives import require_small
from .labels import tidy
from .table import Column, Table, Texts


def read_parquet(path: Path, *, is_feather: bool) -> Table:
    from pyarrow import feather, parquet

    try:
        if is_feather:
            content = feather.read_table(path)
        else:
            with parquet.ParquetFile(path) as file:
                size = file.metadata
                groups = map(size.row_group, range(size.num_row_groups))
                unpacked = sum(group.total_byte_size for group in groups)
                require_small(max(unpacked, 8 * size.num_rows * size.num_columns))
                content = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None
    if content.num_rows == 0:
        raise ValueError("it is empty")
    columns = list(map(_column, content.column_names, content.columns))
    return Table([column for column in columns if column])


def _column(name: str, chunks: pa.ChunkedArray) -> Column | None:
    label = "" if name.startswith("__index_level_") else tidy(name)  # pandas' unnamed index
    array, types = chunks.combine_chunks(), pa.types
    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if types.is_duration(array.type):
        return Column(array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"), label, "s")
    kinds = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    if any(is_kind(array.type) for is_kind in kinds):
        return Column(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), label)
    try:
        return Column(Texts(array.cast(pa.large_string()).fill_null("")), label)
    except pa.ArrowException:  # lists, structs and bytes
        return None
