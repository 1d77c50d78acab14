"""Speed and memory of `jaxca correct` on a folder of JPEG files.

python benchmarks/batch.py speed [METHOD]    # 8 files of 24 megapixels, beside a plain loop
python benchmarks/batch.py memory [METHOD]   # the peak for 8 files of 6 megapixels, and for 80
python benchmarks/batch.py net [METHOD]      # how much of the processor time goes to reading outputs back
python benchmarks/batch.py simulate          # the peak of `jaxca simulate` for 24 megapixels
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from jpegs import make_jpegs
from measuring import hardware, race

# What one would write without the command. It keeps no metadata.
PLAIN_LOOP = """
import pathlib, sys, jaxca, jaxca.runtime.cache, numpy, PIL.Image
jaxca.runtime.cache.enable_disk_cache()
for path in pathlib.Path(sys.argv[1]).iterdir():
    pixels = jaxca.correct(numpy.asarray(PIL.Image.open(path)), method=sys.argv[3])
    PIL.Image.fromarray(pixels).save(pathlib.Path(sys.argv[2], path.name), quality=95, subsampling=0)
"""
# A child's peak starts at its parent's, so a small process of its own starts the command.
PEAK_OF_CHILD = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6)
"""


def command(source: Path, method: str) -> list[str | Path]:
    options = ["-o", source.with_name("out"), "--method", method, "--overwrite", "--quiet"]
    return [sys.executable, "-m", "jaxca", "correct", source, *options]


def speed(folder: Path, method: str) -> None:
    source = make_jpegs(folder / "in", 8, 4000, 6000)
    loop = [sys.executable, "-c", PLAIN_LOOP, source, folder / "out", method]
    runners = {"command": command(source, method), "plain loop": loop}
    seconds = race(
        {name: lambda words=words: subprocess.run(words, check=True) for name, words in runners.items()}, 1
    )
    print(", ".join(f"{name} {value:.1f} s" for name, value in seconds.items()))
    print(f"{seconds['plain loop'] / seconds['command']:.2f} times the speed of the plain loop")


def memory(folder: Path, method: str) -> None:
    # Compiling takes memory of its own, once, so it is done first.
    subprocess.run(command(make_jpegs(folder / "first", 1, 2000, 3000), method), check=True)
    for count in (8, 80):
        source = make_jpegs(folder / str(count), count, 2000, 3000)
        peak = float(subprocess.check_output([sys.executable, "-c", PEAK_OF_CHILD, *command(source, method)]))
        print(f"{count} files: {peak:.0f} MB")


def net(folder: Path, method: str) -> None:
    from jaxca.batch import one_file
    from jaxca.cli.main import main

    verify, seconds = one_file._verify, []

    def timed(*arguments: object) -> list[str]:
        start = time.thread_time()
        changed = verify(*arguments)
        seconds.append(time.thread_time() - start)
        return changed

    one_file._verify = timed
    words = list(map(str, command(make_jpegs(folder / "in", 4, 4000, 6000), method)[3:]))
    for _ in range(2):  # The first run imports and compiles.
        seconds.clear()
        start = time.process_time()
        with contextlib.suppress(SystemExit):
            main(words)
    print(
        f"{sum(seconds):.2f} s, or {sum(seconds) / (time.process_time() - start):.1%} of the processor time"
    )


def simulate(folder: Path, _: str) -> None:
    words = [
        sys.executable,
        "-m",
        "jaxca",
        "simulate",
        make_jpegs(folder / "in", 1, 4000, 6000),
        "-q",
        "-o",
        folder / "out",
    ]
    print(f"{float(subprocess.check_output([sys.executable, '-c', PEAK_OF_CHILD, *words])):.0f} MB")


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (speed, memory, net, simulate)}
    if not benchmarks.keys() & sys.argv[1:2]:
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        benchmarks[sys.argv[1]](Path(name), (*sys.argv[2:], "filter")[0])
