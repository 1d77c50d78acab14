"""`jaxca tune`"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxca.cli.batch_command import Device, Encoding
from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.progress import Progress
from jaxca.cli.simulate import Seed
from jaxca.cli.terminal import INTERRUPTED, checking_usage, fitted

if TYPE_CHECKING:
    from jaxca.fitting.tuning import Tuning


def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="CLEAN", help="Photographs without fringes: files, folders or patterns."),
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The parameter file. A .png of the run goes beside it."
        ),
    ] = Path("params.json"),
    observed: Annotated[
        str | None, typer.Option(metavar="PATH", help="Photographs with fringes, to go with --truth.")
    ] = None,
    truth: Annotated[
        str | None, typer.Option(metavar="PATH", help="The same without fringes, under the same names.")
    ] = None,
    params: Annotated[
        str,
        typer.Option(metavar="PRESET_OR_FILE", help="Where to start, unless a shipped preset does better."),
    ] = "paper",
    radii: Annotated[
        tuple[int, int] | None, typer.Option(metavar="H V", help="The radii to start from.")
    ] = None,
    freeze: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave a parameter, or 'radii', alone. May be repeated."),
    ] = None,
    clean_share: Annotated[
        float, typer.Option(metavar="0-1", help="The share of crops without fringes. More is gentler.")
    ] = 0.2,
    count: Annotated[
        int,
        typer.Option(min=4, max=10_000, metavar="N", help="How many scenes, or patches of files, to use."),
    ] = 256,
    steps: Annotated[int, typer.Option(metavar="N", help="Gradient steps.")] = 200,
    batch_size: Annotated[int, typer.Option(metavar="N", help="Crops per step.")] = 16,
    seed: Seed = 0,
    encoding: Encoding = None,
    device: Device = None,
    overwrite: Overwrite = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and failures.")] = False,
) -> None:
    """Fit the false color filter's parameters, for `jaxca correct --params`.

    Tunes on generated scenes, on your clean photographs, or on your pairs. Ctrl-C keeps the best result
    so far.

    Example: jaxca tune -o mine.json
    """
    from jaxca.batch import tuning_pairs
    from jaxca.batch.inputs import find_images
    from jaxca.batch.local import start_jax
    from jaxca.filters.preset import as_preset
    from jaxca.fitting.fit import Options, check_freeze, fit

    with checking_usage():
        if (observed is None) != (truth is None) or (inputs and observed):
            raise ValueError(
                "Give either clean photographs, or both --observed and --truth, or none of these."
            )
        clean = [found.path for found in find_images(inputs)] if inputs else []
        matched = []
        if observed is not None and truth is not None:
            matched = tuning_pairs.match_files(find_images([observed]), find_images([truth]))
        check_output(output, (".json",), overwrite)
        picture = output.with_suffix(".png")
        check_output(picture, (".png",), overwrite, [*clean, *(path for pair in matched for path in pair)])
        start, frozen = as_preset(params, radii), check_freeze(freeze or ())
        options = Options(start, frozen, clean_share, steps=steps, batch_size=batch_size, seed=seed)
        start_jax(device)

    run = _Run(output, quiet, steps)
    read = tuning_pairs.reader(encoding)
    run.say("Preparing the pairs...")
    with run.progress:
        if matched:
            pairs, sources = tuning_pairs.pairs_from_files(matched, read, count, seed)
        elif clean:
            pairs, sources = tuning_pairs.pairs_from_clean(clean, read, count, seed)
        else:
            pairs, sources = tuning_pairs.generated_pairs(count, seed), None
    run.say(f"Tuning on {len(pairs[0])} pairs. Ctrl-C keeps the best so far.")
    try:
        with run.progress:
            fit(*pairs, options, run.record, sources)
    except KeyboardInterrupt:
        print("Interrupted." + (" Keeping the best result so far." if run.result else ""), file=sys.stderr)
        run.finish(picture, tuning_pairs.examples(pairs))
        raise typer.Exit(INTERRUPTED) from None
    run.finish(picture, tuning_pairs.examples(pairs))


class _Run:
    """Reports on a run, and keeps its best result on the disk whatever ends it."""

    def __init__(self, output: Path, quiet: bool, steps: int) -> None:
        self.result: Tuning | None = None
        self._output, self._quiet, self._steps = output, quiet, steps
        self._logged_quarter = -1
        self.progress = Progress(hidden=quiet)

    def say(self, line: str) -> None:
        if not self._quiet:
            self.progress.print(fitted(line, sys.stdout), sys.stdout)

    def record(self, result: "Tuning") -> None:
        latest = result.history[-1]
        if improved := latest is result.best:
            losses = f"{result.history[0].held_out_loss:.2f} to {latest.held_out_loss:.2f} dB"
            preset = replace(result.preset, description=f"From jaxca tune; held-out loss from {losses}.")
            preset.save(self._output)
        self.result = result
        if not sys.stdout.isatty():  # A log gets the best so far, once for each quarter of the steps.
            quarter = 4 * latest.step // self._steps
            if quarter > self._logged_quarter:
                self._logged_quarter = quarter
                self.say(
                    f"step {latest.step} of {self._steps}: held-out loss {result.best.held_out_loss:.3f} dB"
                )
            return
        radii = "{:2} {:2}".format(*latest.radii)
        loss = f"{latest.held_out_loss:.3f} dB" + ("  best" if improved else "")
        self.say(f"step {latest.step:4}  radii {radii}  held-out loss {loss}")

    def finish(self, picture: Path, examples: Sequence[Any]) -> None:
        from jaxca.plot.figures import save
        from jaxca.plot.tuning import history

        if self.result is None:
            return
        save(history(self.result, examples), picture)
        self.say(_verdict(self.result))
        self.say(
            f"Wrote {self._output} and {picture}. Use: jaxca correct --method filter --params {self._output}"
        )


def _verdict(result: "Tuning") -> str:
    from jaxca.documents.preset_files import preset_names
    from jaxca.filters.preset import Preset
    from jaxca.fitting.tuning import change_by_input

    start, best = result.history[0], result.best
    if best is start:
        return "Nothing convincingly beat the starting point."
    losses = f"The held-out loss went from {start.held_out_loss:.2f} to {best.held_out_loss:.2f} dB"
    losses += f": {change_by_input(result)}."
    for name in preset_names():
        if (preset := Preset.load(name)).params == best.params and preset.radii == best.radii:
            return f"{losses} That is the preset {name}, which no fitted setting convincingly beat."
    return losses
