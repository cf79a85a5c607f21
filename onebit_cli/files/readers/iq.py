"""Raw samples with a stated type, and SigMF recordings, whose metadata states it."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from onebit_cli.arrays import Array
from onebit_cli.errors import InputError, check_count
from onebit_cli.files.matrix import Matrix, mapped, refusing

_SIGMF_TYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_OTHER_NAMES = {
    "complex64": "cf32",
    "complex128": "cf64",
    "float32": "rf32",
    "float64": "rf64",
    "fc32": "cf32",
    "sc16": "ci16",
    "cs16": "ci16",
    "cs8": "ci8",
}


def read_raw(path: Path, sample_type: str, channels: int) -> Matrix:
    check_count("--channels", channels)
    return _matrix(path, path, 0, path.stat().st_size, sample_type, channels)


def read_sigmf(path: Path) -> Matrix:
    """The library finds and describes the samples. It would round them to single precision."""
    from sigmf import sigmffile

    with refusing(path, "a SigMF recording"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        meta = sigmffile.get_sigmf_filenames(path)["meta_fn"]
        if path.suffix == ".sigmf-data" and not meta.exists():
            raise InputError(f"{meta} is missing. Put it beside the data, or give --sample-type")
        recording = sigmffile.fromfile(str(path), skip_checksum=True)
        about, captures = recording.get_global_info(), recording.get_captures()
        if recording.data_file is None and recording.data_buffer is None:
            raise InputError(f"{meta.with_suffix('.sigmf-data')} is missing. Put it beside {path}")
        if any(capture.get("core:header_bytes") for capture in captures[1:]):
            raise InputError(f"{path} has headers between its captures. Save it without them")
        source = recording.data_file or recording.data_buffer.getvalue()
        start, size = recording.data_offset, recording.data_size_bytes
        if size is None:
            start = captures[0].get("core:header_bytes", 0) if captures else 0
            size = source.stat().st_size - start - about.get("core:trailing_bytes", 0)
        matrix = _matrix(
            path, source, start, size, about["core:datatype"], about.get("core:num_channels", 1)
        )
        if "core:sha512" in about and "core:dataset" not in about:
            _check_hash(source, start, size, about["core:sha512"])
        rate = float(about.get("core:sample_rate") or 0) or None
        tuned = float(captures[0].get("core:frequency") or 0) if captures else 0
    offsets = (
        [f"Lines will be offsets from the centre frequency, {tuned:,.10g} Hz"] if tuned else []
    )
    joined = [f"Read {len(captures)} captures as one recording"] if len(captures) > 1 else []
    return replace(matrix, rate=rate, notes=[*matrix.notes, *joined, *offsets])


def _check_hash(source: Path | bytes, start: int, size: int, expected: str) -> None:
    digest = hashlib.sha512()
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        file.seek(start)
        for done in range(0, size, 2**22):
            digest.update(file.read(min(2**22, size - done)))
    if digest.hexdigest() != expected.lower():
        raise ValueError("its samples do not match core:sha512")


def _matrix(
    path: Path, source: Path | bytes, start: int, size: int, sample_type: str, channels: int
) -> Matrix:
    name = sample_type.strip().lower()
    if not (match := _SIGMF_TYPE.fullmatch(_OTHER_NAMES.get(name, name))):
        raise InputError(
            f"unknown sample type {sample_type!r}. Allowed: c (complex) or r (real), then f32, "
            "f64, i8, i16, i32, u8, u16 or u32, then _le or _be if need be, as in cf32 or ci16_be"
        )
    domain, number, order = match.groups()
    width = int(number[1:])
    dtype: np.dtype[Any] = np.dtype(f"{'>' if order == '_be' else '<'}{number[0]}{width // 8}")
    parts = 2 if domain == "c" else 1
    count, left = divmod(size, dtype.itemsize * parts * channels)
    if left:
        raise InputError(
            f"{path} ends {left} byte(s) into a sample of {channels} × {sample_type}. "
            "It is truncated, or the sample type or --channels is wrong"
        )
    shape = (count, channels, parts)
    whole: Callable[[], Array] = (
        mapped(source, dtype, shape, start)
        if isinstance(source, Path)
        else lambda: np.ndarray(shape, dtype, source, start)
    )
    zero = 2.0 ** (width - 1) if dtype.kind == "u" else 0.0

    def take(rows: slice, columns: slice) -> Array:
        with np.errstate(invalid="ignore"):
            values = np.array(whole()[rows, columns], float)
        if zero:
            values -= zero
        return (values.view(complex) if parts == 2 else values)[..., 0]

    notes = [f"Unsigned samples: {zero:,.0f} is taken as zero"] if zero else []
    return Matrix((count, channels), take, notes=notes)
