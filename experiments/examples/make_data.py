"""Write the three recordings of docs/own-data.md to a folder.

python experiments/examples/make_data.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from scipy.io import wavfile


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)

    # Tones at 440 Hz and 1,250 Hz in noise, for two seconds.
    time = np.arange(16_000) / 8000
    sound = np.sin(2 * np.pi * 440 * time) + 0.7 * np.sin(2 * np.pi * 1250 * time)
    sound += 0.2 * rng.standard_normal(len(time))
    wavfile.write(folder / "tones.wav", 8000, (10_000 * sound).astype(np.int16))

    # Sixteen antennas half a wavelength apart, and sources at -20° and 15°.
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-20, 15])), np.arange(16)))
    sources, noise = (rng.standard_normal((500, 2 * k)).view(complex) for k in (2, 16))
    np.save(folder / "array.npy", sources @ steering + 0.3 * noise)

    # Twelve thermometers along a wall, which two slow causes move together.
    place = np.linspace(-1, 1, 12)
    causes = rng.standard_normal((1000, 2)) @ [np.ones(12), 1.2 * place]
    degrees = 20 + causes + 0.1 * rng.standard_normal((1000, 12))
    header = ",".join(["minute", *(f"probe{k}" for k in range(1, 13))])
    table = np.column_stack([np.arange(1000), degrees])
    np.savetxt(folder / "wall.csv", table, "%.5g", ",", header=header, comments="")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
