"""The files in which an estimated subspace is handed over."""

from pathlib import Path

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.files.writing import replacing, writable_folder, write_csv

SUBSPACE_FILES = ("subspace.npy", "subspace.csv")


def write_subspace(folder: Path, subspace: Array, names: list[str] | None) -> None:
    """The CSV has a row per channel, and two columns for a complex component."""
    writable_folder(folder)
    with replacing(folder / "subspace.npy") as temporary, temporary.open("wb") as file:
        np.save(file, subspace)
    parts = ("_real", "_imag") if np.iscomplexobj(subspace) else ("",)
    header = [f"u{k + 1}{part}" for k in range(subspace.shape[1]) for part in parts]
    values = np.ascontiguousarray(subspace, np.result_type(subspace, float)).view(float).tolist()
    labels = names or range(1, len(subspace) + 1)
    rows = ([label, *row] for label, row in zip(labels, values, strict=True))
    write_csv(folder / "subspace.csv", ["channel", *header], rows)
