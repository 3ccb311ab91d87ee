"""The samples as CSV, written as they are judged."""

import csv
import io
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from ..files import naming_failures, replacing
from .judge import Judge


class CsvExport:
    """The header holds checked names and the cells numbers, so no cell can be a formula."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files: dict[Judge, IO[bytes]] = {}

    def __call__(self, judge: Judge, names: list[str], rows: np.ndarray) -> None:
        cells, text = rows.astype(object), io.StringIO()
        cells[~np.isfinite(rows)] = ""
        csv.writer(text).writerows([names] * (judge not in self._files) + cells.tolist())
        with naming_failures(f"{self._path} (its draft in {tempfile.gettempdir()})"):
            if judge not in self._files:
                self._files[judge] = tempfile.TemporaryFile()  # noqa: SIM115
            self._files[judge].write(text.getvalue().encode())
            self._files[judge].flush()

    def save(self, judges: Sequence[Judge]) -> list[Path]:
        """One file for each loop: FILE.csv, then FILE-2.csv and so on."""
        path, paths = self._path, []
        for number, judge in enumerate((j for j in judges if j in self._files), start=1):
            paths.append(path if number == 1 else path.with_stem(f"{path.stem}-{number}"))
            with self._files[judge] as source, replacing(paths[-1]) as target:
                source.seek(0)
                shutil.copyfileobj(source, target)
        for file in self._files.values():
            file.close()
        return paths
