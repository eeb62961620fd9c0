"""Subfolders, patterns, and the pairing of masks. Most need only the plan."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from imrestore.batch.plan import Request, make_plan
from imrestore.errors import InputError
from imrestore.tasks import TASKS

QUICK = "--model tv --iterations 2"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def touch(names):
    for path in map(Path, names.split()):
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.new("L", (4, 4)).save(path, "PNG")


def plan(inputs, mask=None, output="out", **options):
    request = Request(inputs.split(), output, **options)
    folders = {"mask": mask} if mask else {}
    return make_plan(TASKS["inpaint"], request, list(folders.values()), folders)


def outputs(inputs, **options):
    return " ".join(
        str(job.output).replace(".restored", "") for job in plan(inputs, **options).jobs
    )


def masks(inputs, mask, **options):
    return {job.source: dict(job.own)["mask"] for job in plan(inputs, mask, **options).jobs}


def test_a_tree_is_restored_and_resumed(cli, face):
    for name, value in ("a/1", 40), ("a/b/1", 200):
        holes = np.indices(face.shape)[0] == value // 8
        touch(f"in/{name}.png in/masks/{name}_mask.png")
        Image.fromarray(np.uint8(value) * ~holes).save(f"in/{name}.png")
        Image.fromarray(holes).save(f"in/masks/{name}_mask.png")
    words = f"inpaint in --recursive --mask in/masks {QUICK} -o in/out --skip-existing"
    cli(words)
    for name, value in ("a/1", 40), ("a/b/1", 200):
        assert (np.array(Image.open(f"in/out/{name}.restored.png")) == value).all()
    assert cli.run(words).stderr.endswith("0 restored, 2 skipped, 0 failed\n")


@pytest.mark.parametrize(
    ("inputs", "recursive", "expected"),
    [
        ("in", True, "out/0.png out/a/1.png out/a/c/2.png out/b/1.png"),
        ("in/**", False, "out/0.png out/a/1.png out/a/c/2.png out/b/1.png"),
        ("in/*/", True, "out/a/1.png out/a/c/2.png out/b/1.png"),
        ("in/**/2.png", False, "out/a/c/2.png"),
        ("**/c/*.png", False, "out/in/a/c/2.png"),
        ("in/a in/b", True, "out/a/1.png out/a/c/2.png out/b/1.png"),
        ("in/a/1.png in/a/c/2.png in/b/1.png", False, "out/a/1.png out/a/c/2.png out/b/1.png"),
        ("in/*/*.png", False, "out/a/1.png out/b/1.png"),
        ("in/a/1.png in/a/c/2.png", False, "out/1.png out/2.png"),
        ("in/a/1.png in/a/c/2.png", True, "out/1.png out/c/2.png"),
        ("in", False, "out/0.png"),
    ],
)
def test_what_is_mirrored(inputs, recursive, expected):
    touch("in/0.png in/a/1.png in/a/c/2.png in/b/1.png")
    touch("in/.cache/2.png in/a/._1.png in/a/1.restored.png in/b/1.candidates.png")
    assert outputs(inputs, recursive=recursive) == expected


def test_companions_and_references_are_mirrored_too():
    touch("in/a/1.png in/b/1.png in/true/a/1.png in/true/b/1_gt.png")
    a, b = plan("in", recursive=True, reference="in/true", plot="plots").jobs
    assert (a.reference, b.reference) == ("in/true/a/1.png", "in/true/b/1_gt.png")
    assert (str(a.plot), str(b.plot)) == ("plots/a/1.plot.png", "plots/b/1.plot.png")


def test_a_folder_of_folders_names_the_cure():
    touch("in/a/1.png")
    with pytest.raises(InputError, match="add --recursive"):
        plan("in")


def test_the_output_folder_is_no_input():
    touch("in/1.png in/out/1.restored.png")
    assert not plan("in", output="in/out", recursive=True, overwrite=True).warnings
    touch("in/out/trial.png")
    made = plan("in", output="in/out", recursive=True, overwrite=True)
    assert [job.source for job in made.jobs] == ["in/1.png"] and "in/out" in made.warnings[0]
    assert outputs("in", output="in", recursive=True) == "in/1.png in/out/trial.png"


def test_a_shells_pattern_resumes_though_it_matches_the_results():
    touch(names := "in/a/1.png in/b/1.png in/out/a/1.restored.png")
    assert outputs(names, output="in/out", skip_existing=True) == "in/out/b/1.png"


@pytest.mark.parametrize("inputs", ["in", "in/**/*.*"])
def test_links_and_zarrs(inputs):
    touch("in/z/1.png in/z/s.zarr/0/0.png far/2.png beside.png")
    Path("in/z/s.zarr/.zgroup").write_text("{}")
    for link, target in ("z/loop", ".."), ("up", ".."), ("alias", "z"), ("far", "../far"):
        os.symlink(target, f"in/{link}")
    os.symlink("nowhere", "in/broken.png")
    found = [job.source for job in plan(inputs, recursive=inputs == "in").jobs]
    assert found == ["in/far/2.png", "in/z/1.png", "in/z/s.zarr"]


def test_a_folder_that_cannot_be_read_is_named(cli, monkeypatch):
    touch("in/1.png in/locked/2.png")
    listed = Path.iterdir

    def iterdir(folder):
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied")
        return listed(folder)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    result = cli.run(f"denoise in -r {QUICK} --noise 1")
    assert "cannot search in/locked" in result.stderr and Path("1.restored.png").exists()


def test_a_stack_for_each_folder():
    touch("in/a/z9.png in/a/z10.png in/x/a/z1.png in/x/a/z2.png in/x/lone.png")
    jobs = plan("in", recursive=True, stack=True).jobs
    assert [(str(job.output), job.planes) for job in jobs] == [
        ("out/a.restored.tif", ("in/a/z9.png", "in/a/z10.png")),
        ("out/x/a.restored.tif", ("in/x/a/z1.png", "in/x/a/z2.png")),
        ("out/x/lone.restored.png", ()),
    ]
    touch("planes/z1/p.png planes/z2/p.png")
    (job,) = plan("planes/**/p.png", output="s.tif", stack=True).jobs
    assert len(job.planes) == 2


@pytest.mark.parametrize("name", ["a_mask", "a-MASK", "a_mask001", "mask_a", "a.mask", "a.png"])
@pytest.mark.parametrize("folder", ["masks", "in"])
def test_names_of_masks(name, folder):
    touch(f"in/a.png in/ba.png {folder}/{name}.png {folder}/ba_mask.png")
    expected = {"in/a.png": f"{folder}/{name}.png", "in/ba.png": f"{folder}/ba_mask.png"}
    assert (
        masks("in", folder) == masks(" ".join(map(str, Path("in").iterdir())), folder) == expected
    )


def test_a_label_wins_unless_it_is_an_inputs_own_name():
    touch("in/a.png masks/a.png masks/a_mask.png")
    assert masks("in", "masks") == {"in/a.png": "masks/a_mask.png"}
    touch("in/a_mask.png")
    assert masks("in", "masks")["in/a.png"] == "masks/a.png"


def test_two_masks_that_fit_are_refused():
    touch("in/a.png masks/a.png masks/a.tif")
    with pytest.raises(InputError, match="both fit"):
        plan("in", "masks")


def test_masks_of_a_tree_may_lie_higher_but_are_never_anothers():
    touch("in/images/a/1.png in/images/b/2.png in/masks/a/1.png in/masks/2.png")
    found = masks("in", "in/masks", recursive=True)
    assert list(found.values()) == ["in/masks/a/1.png", "in/masks/2.png"]
    touch("in/2.png")
    with pytest.raises(InputError, match="no picture named images/b/2"):
        plan("in", "in/masks", recursive=True)


def test_a_kernel_among_the_inputs_is_not_one():
    touch("in/a.png in/psf.png")
    made = make_plan(TASKS["deblur"], Request(["in"]), ["in/psf.png"])
    assert [job.source for job in made.jobs] == ["in/a.png"]


def test_a_paired_mask_is_never_replaced():
    touch("a.png masks/a.png")
    with pytest.raises(InputError, match="is an input"):
        plan("a.png", "masks", output="masks/a.png", overwrite=True)


def test_a_worker_elsewhere_finds_every_file(monkeypatch):
    touch("in/a/z1.png in/a/z2.png masks/a.png true/a.png worker/x.png")
    (job,) = plan("in/a", "masks", output="out/", stack=True, reference="true", plot="plots/").jobs
    monkeypatch.chdir("worker")
    there = job.located()
    assert all(map(os.path.isfile, (*there.planes, there.reference, dict(there.own)["mask"])))
    assert {str(path.parent.parent) for path in there.outputs} == {job.directory}


def test_each_series_has_its_own_mask(monkeypatch):
    monkeypatch.setattr("imrestore.batch.inputs.series_of", lambda name: ["0", "1"])
    touch("a.png masks/a.png masks/a_s1_mask.png")
    assert masks("a.png", "masks", output="out/") == {
        "a.png:0": "masks/a.png",
        "a.png:1": "masks/a_s1_mask.png",
    }
