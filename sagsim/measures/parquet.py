"""A table streamed to a Parquet file, so that memory does not grow with time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

_ROWS_A_WRITE = 200_000


class ParquetStream:
    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self._path = path
        self._names = list(names)
        self._parts: list[Sequence[np.ndarray]] = []
        self._rows = 0
        self._writer: Any = None

    def append(self, *columns: np.ndarray) -> None:
        self._parts.append(columns)
        self._rows += len(columns[0]) + 100  # an empty part takes memory too
        if self._rows >= _ROWS_A_WRITE:
            self._write()

    def close(self) -> None:
        if self._parts:
            self._write()
        if self._writer is not None:
            self._writer.close()
            self._writer = None

    def _write(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = [np.concatenate(parts) for parts in zip(*self._parts, strict=True)]
        arrays = [pa.array(column, pa.string() if column.dtype == object else None) for column in columns]
        table = pa.table(arrays, names=self._names)
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._path, table.schema, use_dictionary=["time_s", "id", "lane"])
        self._writer.write_table(table)
        self._parts, self._rows = [], 0
