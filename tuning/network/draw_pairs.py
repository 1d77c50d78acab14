"""Draw the network's training pairs, and the photographs that it is validated on.

    python tuning/network/draw_pairs.py FOLDER [FOLDER ...]

The folders hold nearly clean photographs, and perhaps Radiance (.hdr) panoramas; docs/network.md names the
sets. The same command resumes. With another seed it adds pairs to those in the work folder.
"""

import argparse
import multiprocessing
from functools import cache, partial
from pathlib import Path

import numpy as np
import validation
from mining import difficulty
from pairs import fingerprint, make_group
from simulator.library import Library
from work_folder import DEFAULT_FOLDER, current_commit, load, save

from jaxca.runtime.cache import enable_disk_cache
from jaxca.runtime.devices import use_device
from jaxca.runtime.heap import keep_all_memory
from jaxca.runtime.threads import one_blas_thread, usable_cores

_SUFFIXES = (".hdr", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp")
_CHUNK = 50  # Groups in one file.
_HELD_OUT = 10  # One photograph in so many is seen only in validation.
_load_once = cache(load)


def main() -> None:
    options = parse_arguments()
    prepare_process()
    paths = sorted(
        path for folder in options.folders for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES
    )
    options.work.mkdir(parents=True, exist_ok=True)
    library = Library.of([path for n, path in enumerate(paths) if n % _HELD_OUT], 1 + options.seed)
    make = partial(make_chunk, options.work, options.seed, current_commit())
    with multiprocessing.get_context("spawn").Pool(usable_cores(), prepare_process) as pool:
        difficulties = pool.map(difficulty, map(np.asarray, library.photographs), chunksize=1)
        save(options.work / f"library-{options.seed}", library._replace(difficulties=difficulties))
        drawing = pool.map_async(make, range(-(-options.groups // _CHUNK)), chunksize=1)
        if not (file := options.work / "validation").exists():
            save(file, validation.draw_shots(Library.of(paths[::_HELD_OUT], 0)))
        drawing.get()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--groups", type=int, default=6000, help="simulated photographs, of six crops each")
    parser.add_argument("--work", type=Path, default=DEFAULT_FOLDER)
    options = parser.parse_args()
    for folder in options.folders:
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder; give a folder of photographs.")
    return options


def prepare_process() -> None:
    use_device("cpu")  # The fit may be using the accelerator meanwhile.
    enable_disk_cache()
    keep_all_memory()


@one_blas_thread()
def make_chunk(work: Path, seed: int, commit: str, index: int) -> None:
    if not (file := work / f"pairs-{seed}-{index}").exists():
        library = _load_once(work / f"library-{seed}")
        groups = [make_group(np.random.default_rng([seed, index, n]), library) for n in range(_CHUNK)]
        save(file, (f"{commit}, seed {seed}", fingerprint(), groups))
        print(f"made {file.name}", flush=True)


if __name__ == "__main__":
    main()
