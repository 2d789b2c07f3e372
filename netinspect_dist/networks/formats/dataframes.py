"""DataFrames and Parquet files as Tables. The index is the first column, and the titles are row 0."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

from netinspect_dist.game import InputError
from netinspect_dist.networks.raw.input_file import InputFile
from netinspect_dist.networks.size_limits import check_limit
from netinspect_dist.networks.tabular.cell_values import is_blank
from netinspect_dist.networks.tabular.table import NODE_TITLES, Row, Table, keyword

_BATCH_CELLS = 1 << 18


def frame_table(frame: Any, label: str) -> Table:
    step = _batch_rows(frame.shape[1])
    starts = range(0, max(len(frame), 1), step)
    return Table(
        label,
        lambda: _rows(frame.iloc[start : start + step] for start in starts),
        indexed=True,
        notes={"format": "DataFrame"},
    )


def parquet_table(file: InputFile) -> Table:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    def batches() -> Iterator[Any]:
        try:
            parquet = pq.ParquetFile(io.BytesIO(file.data))
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            check_limit(file.label, parquet.metadata.num_rows, "rows")
            check_limit(f"{file.label}, unpacked,", sum(group.total_byte_size for group in groups), "bytes")
            # An index that is a range is stored as its start and step, which a single batch loses.
            index = ((parquet.schema_arrow.pandas_metadata or {}).get("index_columns") or [{}])[0]
            done = 0
            for batch in parquet.iter_batches(_batch_rows(parquet.metadata.num_columns), use_threads=False):
                frame = batch.to_pandas(integer_object_nulls=True, use_threads=False)
                if isinstance(index, dict):
                    positions = pd.RangeIndex(done, done + len(frame), name=index.get("name"))
                    frame.index = positions * index.get("step", 1) + index.get("start", 0)
                done += len(frame)
                yield frame
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{file.label} cannot be read as Parquet: {error}") from None

    return Table(file.label, lambda: _rows(batches()), indexed=True, notes={"format": "Parquet"})


def _batch_rows(columns: int) -> int:
    return max(64, _BATCH_CELLS // max(columns, 1))


def _rows(batches: Iterable[Any]) -> Iterator[Row]:
    number = 0
    for frame in batches:
        if number == 0:
            titles = [*frame.index.names, *frame.columns]
            # In a matrix whose columns are said to be nodes, the rows are components.
            if titles[0] is None and keyword(frame.columns.name) in NODE_TITLES and "component" not in titles:
                titles[0] = "component"
            yield 0, titles
        levels = [frame.index.get_level_values(level).tolist() for level in range(frame.index.nlevels)]
        values = frame.astype(object).to_numpy(copy=True)
        values[frame.isna().to_numpy(bool)] = None
        for *index, cells in zip(*levels, values.tolist(), strict=True):
            number += 1
            if not all(map(is_blank, cells)) or isinstance(index[0], str):
                yield number, index + cells
