"""WAV, and the other sound files that libsndfile reads. Samples are scaled to ±1."""

import os
import re
from pathlib import Path

from onebit_cli.arrays import Array
from onebit_cli.files.matrix import Matrix, refusing

# A recorder that writes to a pipe cannot go back, and leaves a length near 2³¹ or 2³².
_UNKNOWN_LENGTHS = (range(0x7FFF0000, 0x80010000), range(0xFFFF0000, 2**32))


def read_audio(path: Path) -> Matrix:
    import soundfile

    name = str(path) if os.name == "nt" else os.fsencode(path)
    with refusing(path, "a sound file"), soundfile.SoundFile(name) as file:
        shape, rate = (file.frames, file.channels), file.samplerate
        # libsndfile reads what there is of a short file, and only its log tells.
        short = re.search(r"(?:data|SSND)\s*: (\d+) \(should be (\d+)\)", file.extra_info)
        promised, found = map(int, short.groups()) if short else (0, 0)
        if promised > found + 1 and not any(promised in each for each in _UNKNOWN_LENGTHS):
            raise ValueError(f"it has {found} of {promised} bytes of samples")
        counts = re.search(r"frame count (\d+) does not match .* of (\d+)", file.extra_info)
        if counts and int(counts[1]) < int(counts[2]):
            raise ValueError(f"it has {counts[1]} of {counts[2]} samples")

    def take(rows: slice, columns: slice) -> Array:
        start, stop, _ = rows.indices(shape[0])
        with refusing(path, "a sound file"):
            samples: Array = soundfile.read(name, start=start, stop=stop, always_2d=True)[0]
            if len(samples) < stop - start:
                raise ValueError("it ends early")
        return samples[:, columns]

    return Matrix(shape, take, rate=float(rate))
