"""The samples as CSV, written as they are judged."""

import csv
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from .judge import Judge


class CsvExport:
    """The header holds checked names and the cells numbers, so no cell can be a formula."""

    def __init__(self) -> None:
        self._files: dict[Judge, IO[str]] = {}

    def __call__(self, judge: Judge, names: list[str], rows: np.ndarray) -> None:
        if judge not in self._files:
            self._files[judge] = tempfile.TemporaryFile("w+", newline="", encoding="utf-8")  # noqa: SIM115
            csv.writer(self._files[judge]).writerow(names)
        cells = rows.astype(object)
        cells[~np.isfinite(rows)] = ""
        csv.writer(self._files[judge]).writerows(cells.tolist())

    def save(self, path: Path, judges: Sequence[Judge]) -> list[Path]:
        """One file for each loop: FILE.csv, then FILE-2.csv and so on."""
        paths = []
        for number, judge in enumerate((j for j in judges if j in self._files), start=1):
            paths.append(path if number == 1 else path.with_stem(f"{path.stem}-{number}"))
            with (
                self._files[judge] as source,
                paths[-1].open("w", newline="", encoding="utf-8") as target,
            ):
                source.seek(0)
                shutil.copyfileobj(source, target)
        for file in self._files.values():
            file.close()
        return paths
