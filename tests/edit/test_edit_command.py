"""`jaxca edit` and `jaxca-edit`, asked as their page would ask."""

import json
import os
import re
import shutil
import signal
import socket
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import pytest
from helpers.commands import contents, run, start
from helpers.drawing import leaves, magnified, recorded
from helpers.editing import Editor, editing
from helpers.pages import statuses
from helpers.surface import DATA
from numpy.testing import assert_array_equal
from PIL import Image

import jaxca
from jaxca.edit import routes
from jaxca.edit.guard import MAX_REQUEST_BYTES

FRINGED = recorded(magnified(leaves(0, (96, 128)), 3, -3))
CORRECT = "correct", "in", "--report", "review.html", "--method", "filter"
HALF = {"strength": 0.5}


def make_project(folder):
    (folder / "in").mkdir(parents=True)
    Image.fromarray(FRINGED).save(folder / "in" / "a.png")
    return folder


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(make_project(tmp_path / "shoot"))
    monkeypatch.setattr("platformdirs.user_state_path", lambda name: tmp_path / "state")
    return tmp_path / "shoot"


@pytest.fixture(scope="class")
def editor(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("guarded"))
    (folder / "in" / "notes.jpg").write_text("my diary")
    with editing(folder / "in", "-o", folder / "out") as editor:
        editor.folder = folder
        yield editor


class TestRefusals:
    @pytest.mark.parametrize("route", ["/", "/states", f"/{'0' * 48}/", "/%C3%A9/"])
    def test_without_the_token(self, editor, route):
        assert [editor.request(route, body)[0] for body in (None, "{}")] == [403, 403]

    @pytest.mark.parametrize(
        ("headers", "status"),
        [
            ({}, 200),
            ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
            ({"Host": "photos.example"}, 403),
            ({"Host": "localhost.example", "Origin": "http://localhost.example"}, 403),
            ({"Origin": "http://photos.example"}, 403),
            ({"Origin": "http://127.0.0.1:9"}, 403),
            ({"Origin": "null"}, 403),
            ({"Content-Length": str(MAX_REQUEST_BYTES + 1)}, 413),
        ],
    )
    def test_by_host_origin_and_size(self, editor, headers, status):
        assert editor.request("states", "{}", headers)[0] == status

    def test_without_a_stated_length(self, editor):
        assert editor.request("states", b"2\r\n{}\r\n0\r\n\r\n", {"Transfer-Encoding": "chunked"})[0] == 411

    def test_of_any_file_but_the_batch_s_photographs(self, editor):
        key = re.search(r"files/(\w+)/thumbnail", editor.request("")[1].decode())[1]
        assert [editor.request(f"files/{key}/{name}")[0] for name in ("thumbnail", "source", "target")] == [
            200
        ] * 3
        for route in (
            f"{key}/..%2Freview.html",
            f"{key}/../../review.html",
            "../in/a.png",
            f"{'0' * 20}/source",
        ):
            assert editor.request(f"files/{route}")[0] == 404
        assert editor.request("review.html")[0] == 404
        keys = [path.stem for path in editor.folder.glob("out/review_files/*.json")]  # One is the diary's.
        assert sorted(editor.request(f"files/{key}/source")[0] for key in keys) == [200, 404]

    @pytest.mark.parametrize(
        ("route", "body", "status"),
        [
            ("open", "no JSON", 400),
            ("open", "[]", 400),
            ("open", '{"id": "nobody"}', 422),
            ("adjust", '{"ID": [{}, {"sensitivity": NaN}]}', 422),
            ("view", '{"id": "ID", "box": [0, 0, 100000, 100000], "step": 1}', 422),
            ("quit", None, 405),
        ],
    )
    def test_of_what_the_page_never_sends(self, editor, route, body, status):
        assert editor.request(route, body and body.replace("ID", editor.id_of("a.png")))[0] == status


def test_it_listens_on_loopback_alone_with_a_new_token_each_time(capsys, monkeypatch):
    run(capsys, *CORRECT, "-o", "out")
    listeners, create, tokens = [], socket.create_server, set()
    monkeypatch.setattr(socket, "create_server", lambda address: listeners.append(address) or create(address))
    for _ in range(2):
        with editing("review.html") as editor:
            tokens.add(urlsplit(editor.address).path)
            busy = run(capsys, "edit", "review.html", "--port", urlsplit(editor.address).port)
        assert (editor.status, busy.status, "Choose another" in busy.err) == (0, 2, True)
    assert ({host for host, _ in listeners}, len(tokens)) == ({"127.0.0.1"}, 2)


@pytest.mark.slow
def test_without_a_browser_it_prints_its_address_and_a_kill_loses_no_adjustment(capsys):
    run(capsys, *CORRECT, "-o", "out")
    with start(
        "edit", "review.html", "--no-browser", first="import webbrowser; webbrowser.open = None"
    ) as process:
        editor = Editor(process.stdout.readline().strip(), None)
        editor.wait()
        editor.ask("adjust", **{editor.id_of("a.png"): [{}, HALF]})
        process.send_signal(signal.SIGKILL)
        assert "Traceback" not in process.stderr.read()
    assert "strength 0.5" in run(capsys, *CORRECT, "-o", "out", "--overwrite").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["in"], "No output is given"),
        (["nowhere", "--in-place"], "no such file"),
        (["lost.html"], "no such file"),
        (["mine/review.html"], "not a review page"),
        (["mine/review.html", "-o", "out"], "Give it alone"),
        (["in", "-o", "mine"], "is in the way"),
    ],
)
def test_wrong_usage_writes_nothing(capsys, project, arguments, message):
    Path("mine").mkdir()
    Path("mine/review.html").write_text("<p>My diary")
    before, done = contents(project), run(capsys, "edit", *arguments, "--no-browser")
    assert (done.status, message in done.err, done.out, contents(project)) == (2, True, "", before)


def test_in_place_nothing_is_replaced_before_save_and_nothing_can_be_adjusted_after():
    original = Path("in/a.png").read_bytes()
    for _ in range(2):
        with editing("in", "--in-place") as editor:
            id = editor.id_of("a.png")
            editor.ask("adjust", **{id: [{}, HALF]})
            preview = editor.ask("view", id=id, adjustment=HALF, box=[0, 0, 128, 96], step=1)
        assert (Path("in/a.png").read_bytes(), statuses("in/review.html")) == (original, {"a.png": "planned"})
    with editing("in/review.html") as editor:
        editor.save("a.png", {})
        with pytest.raises(ValueError, match="its original was replaced"):
            editor.ask("open", id=id)
    assert_array_equal(jaxca.read("in/a.png").pixels, preview)
    assert (preview != FRINGED).any()
    assert len(list(Path("in/review_files").glob("*whole_before.thm"))) == 1


def test_save_starts_from_the_original_with_the_batch_s_options(capsys):
    options = "-o", "out", "--format", "jpeg", "--quality", 80, "--radii", 3, 3, "--keep-dates"
    run(capsys, *CORRECT, *options)
    with editing("review.html") as editor:
        for strength in (0.2, 0.5):
            editor.save("a.png", {"strength": strength})
    run(capsys, "correct", "in", "--method", "filter", *options, "-o", "plain", "--strength", 0.5)
    assert contents(Path("out")) == contents(Path("plain"))
    assert os.stat("out/a.jpg").st_mtime_ns == os.stat("in/a.png").st_mtime_ns


def test_save_asks_before_it_replaces_what_it_has_not_seen_and_refuses_what_was_not_shown(capsys):
    run(capsys, *CORRECT, "-o", "out")
    Path("out/a.png").write_bytes(b"another shoot's")
    with editing("review.html") as editor:
        with pytest.raises(ValueError, match="not the file that this page last saw"):
            editor.save("a.png", HALF)
        with pytest.raises(ValueError, match="another window"):
            editor.ask("save", id=editor.id_of("a.png"), adjustment={}, replace=True)
        assert Path("out/a.png").read_bytes() == b"another shoot's"
        editor.save("a.png", HALF, replace=True)
    assert jaxca.read("out/a.png").pixels.shape == FRINGED.shape


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (os.remove, "its original is gone from"),
        (Image.fromarray(recorded(leaves(4, (96, 128)))).save, "is now another photograph"),
        (lambda path: Path(path).write_bytes(b""), "the file is empty"),
        (lambda path: os.remove("mask.png"), "mask.png"),
    ],
)
def test_a_photograph_says_why_it_cannot_be_adjusted(capsys, change, message):
    Image.new("L", (128, 96), 255).save("mask.png")
    run(capsys, *CORRECT, "-o", "out", "--mask", "mask.png")
    change("in/a.png")
    before = contents(Path("out"))
    with editing("review.html") as editor, pytest.raises(ValueError, match=message):
        editor.save("a.png", HALF)
    assert contents(Path("out")) == before


def released_page(project, version):
    """The released row of a batch in place, as that of one with an output, in this project."""
    shutil.copytree(DATA / f"review-{version}" / "review_files", project / "review_files")
    for folder in ("in", "out"):
        (project / folder).mkdir(exist_ok=True)
        shutil.copy(DATA / f"review-{version}" / "a.png", project / folder)
    (path,) = project.glob("review_files/*.json")
    text = path.read_text().replace('"in_place": true', '"output": "/photos/out"')
    row = json.loads(text.replace("/photos", project.as_posix()))
    row["paths"][1] = str(project / "out" / "a.png")
    row["stamps"] = [[os.stat(path).st_size, os.stat(path).st_mtime_ns] for path in row["paths"]]
    path.write_text(json.dumps(row))
    (project / "review.html").write_text('<meta name="generator" content="jaxca">')


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("move", [shutil.copytree, os.rename])
def test_a_copied_or_renamed_project_never_writes_to_its_old_place(capsys, project, version, move):
    if version == 2:
        released_page(project, version)
    else:
        run(capsys, "correct", project / "in", "-o", project / "out", *CORRECT[2:])
    move(project, new := project.with_name("wedding"))
    if not project.exists():  # Another shoot takes its name.
        shutil.copytree(new, project)
    old = contents(project)
    with editing(new / "review.html") as editor:
        editor.save("a.png", HALF)
    assert contents(project) == old
    assert (new / "out/a.png").read_bytes() != old["out/a.png"]
    assert not any(b"shoot" in data for data in contents(new).values())


def test_a_page_of_the_first_format_opens_and_says_what_it_lacks(capsys, project):
    released_page(project, 1)
    with editing("review.html") as editor, pytest.raises(ValueError, match="Run the batch again"):
        editor.ask("open", id=editor.id_of("a.png"))
    run(capsys, *CORRECT, "-o", "out")
    with editing("review.html") as editor:
        assert editor.ask("open", id=editor.id_of("a.png"))["size"] == [32, 24]


def test_a_page_of_the_third_format_can_be_adjusted(tmp_path):
    shutil.copytree(DATA / "review-3", tmp_path / "old")
    (tmp_path / "old/review.html").write_text('<meta name="generator" content="jaxca">')
    with editing(tmp_path / "old/review.html") as editor:
        editor.save("a.png", {"strength": 0})
    assert contents(tmp_path / "old/out") == contents(tmp_path / "old/in")


def test_jaxca_edit_ends_with_its_last_tab_and_keeps_what_was_not_saved(project, tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "_RELOAD_SECONDS", 0.2)
    before = contents(project)
    with editing("in/a.png", external=True) as editor:
        editor.ask("adjust", **{editor.id_of("a.png"): [{}, HALF]})
        with urlopen(editor.address + "presence"):
            urlopen(editor.address + "presence").close()
            editor.thread.join(0.7)
            assert editor.thread.is_alive()
        editor.thread.join(20)
        assert not editor.thread.is_alive()
    assert (editor.status, contents(project)) == (0, before)
    with editing("in/a.png", external=True) as editor:
        editor.save("a.png", {})
    assert np.array_equal(jaxca.read("in/a.png").pixels, jaxca.correct(FRINGED, strength=0.5))
    assert (list(contents(project)), contents(tmp_path / "state")) == (["in/a.png"], {})
