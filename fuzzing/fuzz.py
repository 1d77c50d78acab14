"""Fuzz one of our parsers with atheris, from the seeds that the tests generate.

    python fuzzing/fuzz.py jpeg|png|tiff|heif|webp|bmp|xmp SECONDS [libFuzzer's options or files]

The corpus grows in build/fuzzing/NAME/, and an input that breaks the promise is saved beside that folder.
"""

import logging
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

with atheris.instrument_imports(include=["jaxca"]):
    from helpers.awkward_files import seeds
    from helpers.round_trip import check_file, check_packet

    from jaxca.io import formats, images

    for name in formats.SUFFIXES:
        images.container(name)


def main(parser: str, seconds: str, *options: str) -> None:
    corpus, outcomes = ROOT / "build" / "fuzzing" / parser, Counter[str]()
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()[parser]):
        (corpus / f"seed-{number}").write_bytes(seed)
    logging.disable()
    warnings.simplefilter("ignore")

    def try_one(data: bytes) -> None:
        path.write_bytes(data)
        outcome = check_packet(data) if parser == "xmp" else check_file(path)
        outcomes[outcome] += 1
        if (
            outcomes[outcome] == 1
        ):  # A file that the net keeps may show something that the writer should carry.
            print(f"First time: {outcome}", file=sys.stderr)
            (corpus.parent / f"{parser}-{''.join(filter(str.isalnum, outcome))}").write_bytes(data)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        # The limits are those of the budget, with room for the instrumentation and for a busy machine.
        limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=500", "-max_len=16384"]
        atheris.Setup(
            [sys.argv[0], *limits, f"-artifact_prefix={corpus}-", *(options or [str(corpus)])], try_one
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
