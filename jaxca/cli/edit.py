"""`jaxca edit` and `jaxca-edit`"""

import contextlib
import hashlib
import inspect
import os
import shutil
import sys
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxca.cli import correct
from jaxca.cli.batch_command import Output, check_destination, repeatable, run_batch
from jaxca.cli.terminal import FAILED, checking_usage, fitted

if TYPE_CHECKING:
    from jaxca.batch.photo_task import Task
    from jaxca.edit.session import Session

_PAGE = "review.html"


def command(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="PAGE.html|INPUT",
            help="A review page; or files, folders or quoted patterns.",
            show_default=False,
        ),
    ],
    output: Output = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Replace each original when it is saved, and not before.")
    ] = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The port. By default, any that is free.")
    ] = 0,
) -> None:
    """Adjust photographs in the browser, with sliders, an eyedropper and a brush.

    \b
    Adjust the photographs of a batch:
      jaxca edit review.html
    Correct a folder, and adjust it:
      jaxca edit photos/ -o corrected/
    """
    from jaxca.edit.session import Session

    is_page = any(given.lower().endswith(".html") for given in inputs)
    with checking_usage():
        if is_page and (len(inputs) > 1 or output is not None or in_place):
            raise ValueError("A page knows its photographs and their outputs. Give it alone.")
        page = _existing_page(inputs[0]) if is_page else _page_for(inputs, output, in_place)
        session = Session(page, _make_task)
    batch = None if is_page else {"inputs": inputs} | ({"in_place": True} if in_place else {"output": output})
    _serve(session, batch, port, opens_browser=not no_browser)


def external_command(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Photographs.", show_default=False)],
) -> None:
    """Adjust photographs in the browser, and replace those that you save.

    It ends when you press Done or close the tab, as a photo editor's "Edit in" expects.
    """
    import platformdirs

    from jaxca.batch.jobs import jobs_for
    from jaxca.edit.session import Session

    with checking_usage():
        sources = sorted(os.path.realpath(job.source) for job in jobs_for(files, None))
        # The photographs' folder belongs to the other program, which would import our files.
        name = hashlib.sha256(os.fsencode("\0".join(sources))).hexdigest()[:20]
        folder = platformdirs.user_state_path("jaxca") / "edits" / name
        session = Session(folder / _PAGE, _make_task, is_external=True)
    _serve(session, {"inputs": files, "in_place": True}, 0, opens_browser=True)
    session.reload()
    if session.has_unsaved_adjustments():
        _tell(f"Some adjustments were not saved. The same command finds them again in {folder}.")
    else:
        shutil.rmtree(folder, ignore_errors=True)
    if session.has_failures():
        raise typer.Exit(FAILED)


def _existing_page(given: str) -> Path:
    from jaxca.review.page import check_page, is_review_page
    from jaxca.review.stored.places import folder_of

    page = Path(given)
    if not is_review_page(page):
        problem = "not a review page" if page.exists() else "no such file"
        raise ValueError(f"{page}: {problem}. Give a page that `jaxca correct --report` wrote.")
    if not folder_of(page).is_dir():
        raise ValueError(f"{folder_of(page)} is missing. Put that folder back beside {page.name}.")
    check_page(page, overwrite=False)
    return page


def _page_for(inputs: list[str], output: str | None, in_place: bool) -> Path:
    """It lies with the outputs."""
    from jaxca.batch.jobs import jobs_for
    from jaxca.review.page import check_page, common_folder, is_review_page

    check_destination(output, in_place, None)
    jobs = jobs_for(inputs, output)
    if output is not None:
        folder = jobs[0].target.parent if jobs[0].target == Path(output) else Path(output)
    elif len(inputs) == 1 and os.path.isdir(inputs[0]):
        folder = Path(inputs[0])
    else:
        folder = Path(common_folder([job.source for job in jobs]))
    if (page := folder / _PAGE).exists() and not is_review_page(page):
        raise ValueError(f"{page} is in the way of the review page. Rename it.")
    check_page(page, overwrite=False)
    return page


def _make_task(options: Any) -> "Task":
    """From those of a batch's options that are the correction's."""
    own = {name: options[name] for name in inspect.signature(correct.make_task).parameters if name in options}
    own.update({name: Path(own[name]) for name in own.keys() & {"profile", "mask"}})
    return correct.make_task(**own)


def _serve(session: "Session", batch: dict[str, Any] | None, port: int, *, opens_browser: bool) -> None:
    """The browser opens first, so that it can show the batch's progress."""
    from jaxca.batch.local import start_jax
    from jaxca.edit.server import serving

    with contextlib.ExitStack() as stack:
        with checking_usage():
            address = stack.enter_context(serving(session, port))
        print(address, flush=True)
        _tell("jaxca is editing at that address, which only this computer can open. Ctrl-C stops it.")
        if opens_browser:  # Some browsers return only when they are closed.
            threading.Thread(target=_open_browser, args=[address], daemon=True).start()
        if batch:
            _correct(session, batch)
        start_jax(None)
        session.start()
        while not session.is_over.wait(0.2):  # On Windows, Ctrl-C cannot end a longer wait.
            pass


def _correct(session: "Session", batch: dict[str, Any]) -> None:
    try:
        run_batch(
            "correct",
            correct.make_task,
            [],
            repeatable(batch),
            **batch,
            report=session.page,
            quiet=True,
            on_progress=session.note_progress,
            skips_writing="in_place" in batch,
        )
    except typer.Exit as ending:
        if ending.exit_code != FAILED:  # The page shows the files that failed.
            raise


def _open_browser(address: str) -> None:
    if not webbrowser.open(address):
        _tell("No browser was found. Open that address in one.")


def _tell(text: str) -> None:
    print(fitted(text, sys.stderr), file=sys.stderr, flush=True)
