"""`jaxca correct --report` and `jaxca compare` on folders. Inverting stands in for the slow correction."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers.commands import Invert, contents, interrupted_at, make_photos, run
from helpers.drawing import leaves, magnified
from helpers.pages import rows_of, shows_inversion, statuses
from helpers.raw_files import write_dng
from PIL import Image

import jaxca
from jaxca.batch import correct_task
from jaxca.cli.report import Report
from jaxca.plot import comparison

CORRECT = ("correct", "in", "--report", "review.html")


@pytest.fixture(autouse=True)
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_photos(tmp_path / "in", "a.png", "sub/b.png")


@pytest.fixture
def inverting(monkeypatch):
    monkeypatch.setattr(correct_task, "CorrectTask", lambda *arguments: Invert())


@pytest.mark.usefixtures("inverting")
class TestReport:
    def test_every_file_is_there_with_its_reason_and_failures_come_first(self, capsys, photos):
        Image.new("L", (20, 20)).save(photos / "gray.png")
        (photos / "z.jpg").touch()
        done = run(capsys, *CORRECT, "-o", "out", "--json")
        rows = rows_of()
        assert (done.status, next(iter(rows))) == (1, "z.jpg")
        assert statuses() == {
            "z.jpg": "failed",
            "gray.png": "unchanged",
            "a.png": "written",
            "sub/b.png": "written",
        }
        assert "the file is empty" in rows["z.jpg"].text
        assert "a gray image" in rows["gray.png"].text
        assert shows_inversion(rows["a.png"])
        assert [list(json.loads(line))[-1] for line in done.out.splitlines()] == ["seconds"] * 4
        assert "Open review.html" in done.err

    @pytest.mark.parametrize("destination", [["-o", "out"], ["--in-place"]])
    def test_an_interrupted_batch_keeps_its_crops_when_resumed(
        self, capsys, photos, monkeypatch, destination
    ):
        make_photos(photos, *(f"{number}.png" for number in range(10)))

        def press_control_c(*arguments):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Report, "add", press_control_c)
            assert run(capsys, *CORRECT, *destination).status == 130
        assert f"stopped with {12 - len(rows_of())} more to do" in Path("review.html").read_text()
        assert "skipped" in run(capsys, *CORRECT, *destination).out
        assert list(statuses().values()) == ["written"] * 12
        assert all(map(shows_inversion, rows_of().values()))

    def test_redoing_a_few_files_keeps_the_other_rows(self, capsys, photos):
        (photos / "empty.png").touch()
        run(capsys, *CORRECT, "--in-place")
        make_photos(photos, "sub/c.png")
        run(capsys, "correct", "in/sub/c.png", "--in-place", "--report", "review.html")
        assert statuses() == {"empty.png": "failed"} | dict.fromkeys(
            ["a.png", "sub/b.png", "sub/c.png"], "written"
        )
        assert shows_inversion(rows_of()["sub/b.png"])

    def test_another_folder_starts_the_page_anew(self, capsys):
        run(capsys, *CORRECT, "-o", "out")
        run(capsys, "correct", "in/a.png", "-o", "again.png", "--report", "review.html")
        assert (len(rows_of()), "again.png" in rows_of()["a.png"].text) == (2, True)
        run(capsys, "correct", make_photos(Path("other"), "d.png"), "-o", "out", "--report", "review.html")
        assert list(rows_of()) == ["d.png"]
        assert len([path for path in Path("review_files").iterdir() if path.suffix != ".batch"]) == 4

    def test_an_interrupted_redo_does_not_pass_old_rows_for_its_own(self, capsys):
        run(capsys, *CORRECT, "-o", "out")
        with interrupted_at("b.png"):
            run(capsys, *CORRECT, "-o", "out", "--overwrite")
        assert "The batch stopped" in Path("review.html").read_text()
        assert "from an earlier run" in rows_of()["sub/b.png"].text

    @pytest.mark.parametrize("again", ["", "/a.png"])
    def test_the_crops_of_replaced_originals_survive_a_renamed_folder(self, capsys, photos, again):
        run(capsys, *CORRECT, "--in-place")
        photos.rename("wedding")
        run(capsys, "correct", f"wedding{again}", "--in-place", "--report", "review.html")
        assert [shows_inversion(row) for row in rows_of().values()] == [True, True]
        assert len(list(Path("review_files").glob("*.json"))) == 2

    def test_files_done_without_a_report_are_compared_from_the_disk(self, capsys):
        run(capsys, "correct", "in", "-o", "out")
        run(capsys, *CORRECT, "-o", "out")
        assert [(row.status, shows_inversion(row)) for row in rows_of().values()] == [("skipped", True)] * 2
        run(capsys, "correct", "in", "--in-place")
        run(capsys, *CORRECT, "--in-place")
        assert all("the original was replaced" in row.text for row in rows_of().values())
        assert len(list(Path("review_files").glob("*.json"))) == 2

    def test_an_edited_output_and_a_damaged_store_are_looked_at_again(self, capsys):
        run(capsys, *CORRECT, "-o", "out")
        Image.new("RGB", (32, 24)).save("out/a.png")
        Path("review_files/mine.json").touch()
        run(capsys, *CORRECT, "-o", "out")
        assert not rows_of()["a.png"].pictures["After"].any()
        for path in Path("review_files").iterdir():
            path.write_text("[]")
        run(capsys, *CORRECT, "-o", "out")
        assert shows_inversion(rows_of()["sub/b.png"])
        assert Path("review_files/mine.json").exists()

    def test_only_what_a_browser_cannot_show_is_stored_whole(self, capsys, photos):
        make_photos(photos, "c.tif")
        run(capsys, *CORRECT, "-o", "out")
        assert len(list(Path("review_files").glob("*whole*"))) == 2
        assert "run <kbd>jaxca edit review.html</kbd>" in Path("review.html").read_text()
        run(capsys, *CORRECT, "--in-place")
        assert [len(list(Path("review_files").glob(f"*whole_{name}*"))) for name in ("before", "after")] == [
            3,
            1,
        ]
        assert "cannot be adjusted" in Path("review.html").read_text()
        assert "jaxca edit" not in Path("review.html").read_text()

    @pytest.mark.parametrize(
        ("only", "done"),
        [
            ("a.png", ["a.png"]),
            ("*.png", ["a.png", "sub/b.png"]),
            ("sub", ["sub/b.png"]),
            ("b.*", ["sub/b.png"]),
            ("in/a.png", ["a.png"]),
        ],
    )
    def test_only_takes_a_path_or_a_pattern(self, capsys, only, done):
        failed = run(capsys, *CORRECT, "-o", "out", "--only", only, "--only", "c.png")
        assert (failed.status, "c.png matches no photograph" in failed.err) == (2, True)
        run(capsys, *CORRECT, "-o", "out", "--only", only)
        assert sorted(contents(Path("out"))) == done

    def test_a_lossy_conversion_is_shown_as_written(self, capsys):
        run(capsys, *CORRECT, "-o", "out", "--format", "jpeg", "--quality", 5)
        written, crop = jaxca.read("out/a.jpg").pixels, rows_of()["a.png"].pictures["After"][:, :24]
        assert any(np.array_equal(written[:, left : left + 24], crop) for left in range(9))

    def test_crops_among_the_inputs_are_not_taken_for_photographs(self, capsys):
        for _ in range(2):
            assert "2 files" in run(capsys, "correct", "in", "--in-place", "--report", "in/a #1.html").out
        assert len(rows_of("in/a #1.html")) == 2

    def test_a_cluster_s_workers_send_their_crops(self, capsys, monkeypatch):
        pytest.importorskip("distributed")
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
        assert run(capsys, *CORRECT, "--in-place", "--cluster", "local").status == 0
        assert list(map(shows_inversion, rows_of().values())) == [True, True]

    @pytest.mark.parametrize(
        ("arguments", "status", "message"),
        [
            (["in/a.png"], 2, "ends in .html"),
            (["mine.html"], 2, "is not a review page"),
            (["mine.html/review.html"], 2, "is not a folder"),
            (["review.html", "--dry-run"], 0, ""),
        ],
    )
    def test_nothing_is_written_by_mistake(self, capsys, tmp_path, arguments, status, message):
        Path("mine.html").write_text("<p>My diary")
        before = contents(tmp_path)
        done = run(capsys, "correct", "in", "-o", "out", "--report", *arguments)
        assert (done.status, message in done.err, contents(tmp_path)) == (status, True, before)


def test_two_folders_are_matched_by_name(capsys, photos):
    make_photos(photos, "same.png", "lost.png", "small.png", "c.png", "c.bmp")
    make_photos(photos / "done", "same.png", "a.tif", "sub/b.png.tif", "new.png", "c.bmp")
    make_photos(photos / "done", "small.png", shape=(9, 9))
    done = run(capsys, "compare", "in", "in/done")
    assert (done.status, "32 × 24 and 9 × 9" in done.err) == (1, True)
    assert statuses() == (
        {"small.png": "failed", "same.png": "unchanged", "c.bmp": "unchanged"}
        | dict.fromkeys(["lost.png", "new.png", "c.png"], "unmatched")
        | dict.fromkeys(["a.png", "sub/b.png"], "changed")
    )


def test_a_nested_folder_is_matched_with_a_flat_one_where_a_name_is_unique(capsys, photos):
    make_photos(photos, "x/twin.png", "y/twin.png", "x/c.png")
    make_photos(Path("flat"), "b.png", "twin.png", "c.tif")
    assert run(capsys, "compare", "in", "flat").status == 0
    paired = {name for name, status in statuses().items() if status != "unmatched"}
    assert paired == {"sub/b.png", "x/c.png"}


def test_a_jpeg_is_matched_before_its_raw_twin_and_accents_in_any_spelling(capsys):
    make_photos(Path("shot"), "a.JPG", "caf\u00e9.png")
    write_dng(Path("shot/a.DNG"), leaves(0, (48, 64)))
    make_photos(Path("done"), "a.jpeg", "cafe\u0301.png")
    assert run(capsys, "compare", "shot", "done").status == 0
    assert statuses() == {"a.JPG": "unchanged", "caf\u00e9.png": "unchanged", "a.DNG": "unmatched"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["in/a.png"], "Give two folders, or two files"),
        (["other"], "is named like"),
        (["in", "-o", "a.png"], "ends in .html"),
        (["in", "--crops", 5], "Leave --crops out"),
    ],
)
def test_wrong_usage_of_compare(capsys, tmp_path, arguments, message):
    make_photos(tmp_path / "other", "x.png")
    done = run(capsys, "compare", "in", *arguments)
    assert (done.status, message in done.err) == (2, True)


def test_a_raw_file_s_before_still_has_its_fringes(capsys, monkeypatch):
    pytest.importorskip("rawpy")
    scene = leaves(0, (192, 288), saturation=0)
    for folder in ("raw", "linear"):
        Path(folder).mkdir()
    write_dng("raw/a.dng", magnified(scene, 3, -3), orientation=6)
    write_dng("linear/a.dng", scene, None, orientation=6)
    scales = 1 + np.array([3, -3]) / np.hypot(96, 144)
    assert run(capsys, "correct", "raw", "-o", "out", "--scales", *scales, "--report", "1.html").status == 0
    assert run(capsys, "compare", "raw", "out", "-o", "2.html").status == 0
    assert run(capsys, "compare", "raw", "linear", "-o", "3.html").status == 0
    for page in "123":
        before, after = rows_of(f"{page}.html")["a.dng"].fringes
        assert before > 5 > 3 * after

    shown, draw = [], comparison.compare
    monkeypatch.setattr(comparison, "compare", lambda *pair, **options: shown.extend(pair) or draw(*pair))
    assert run(capsys, "compare", "raw/a.dng", "out/a.tif").status == 0
    before, after = (np.ptp(photo.pixels, axis=-1).mean() for photo in shown)
    assert before > 2 * after
