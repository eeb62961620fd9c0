"""Whatever is given as a recipe in place of one run's summary is refused with the right cure."""

import json
from contextlib import chdir
from pathlib import Path

import pytest

import imrestore

RUN = {"format": 1, "task": "deblur", "settings": {}, "recipe": {"kernel": "disk:1", "noise": 2}}
FAILED = {"input": "face.png", "error": "out of memory"}
LINE = json.dumps(RUN)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no recipe"),
        ("{}", "holds no recipe"),
        (json.dumps(RUN["recipe"]), "holds no recipe"),
        (json.dumps(RUN | {"recipe": {}}), "holds no recipe"),
        (json.dumps(FAILED), "a run that failed"),
        (json.dumps([RUN]), "holds no recipe"),
        ("algorithm,stop\nadmm,converged\n", "holds no recipe"),
        (f"{LINE}\n{LINE}\n", "Extra data: line 2"),
        (LINE[:40], "cannot read"),
    ],
)
def test_a_file_that_is_no_summary(cli, content, cause):
    Path("odd.json").write_text(content)
    line = cli.refuses("deblur face.png --recipe odd.json")
    assert cause in line
    assert "the .run.json of one finished run" in line


def test_a_damaged_summary_as_a_preset_is_not_taken_for_toml(cli):
    Path("cut.json").write_text(LINE[:40])
    assert "one finished run" in cli.refuses("deblur face.png --preset cut.json")


@pytest.mark.parametrize(
    ("name", "words"), [("face.png", "one finished run"), (".", "is a folder")]
)
def test_an_output_in_place_of_its_summary(cli, name, words):
    assert words in cli.refuses("deblur face.png --recipe", name)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"plot": "a.png"}, "a recipe cannot hold 'plot'"), ({"kernel": ""}, "--kernel must be")],
)
def test_an_edited_recipe(cli, change, words):
    Path("edited.json").write_text(json.dumps(RUN | {"recipe": RUN["recipe"] | change}))
    assert words in cli.refuses("deblur face.png --recipe edited.json")


def test_a_recipe_whose_folder_is_no_name_still_applies(cli):
    Path("moved.json").write_text(json.dumps(RUN | {"directory": "a\0"}))
    assert cli("deblur face.png --recipe moved.json --iterations 1")["noise"] == 2


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ({"recipe": None}, "holds no recipe"),
        (FAILED, "a run that failed"),
        (RUN | {"format": 2}, "upgrade"),
        ({1: 2}, "unknown option '1'"),
    ],
)
def test_from_python(face, recipe, words):
    with pytest.raises(imrestore.InputError, match=words):
        imrestore.deblur(face, recipe=recipe)


def test_numbers_may_be_quoted(cli):
    quoted = RUN | {"format": "1", "recipe": RUN["recipe"] | {"noise": "2"}}
    Path("quoted.json").write_text(json.dumps(quoted))
    assert cli("deblur face.png --recipe quoted.json --iterations 1")["noise"] == 2


def test_a_sample_serves_as_a_kernel_from_any_folder(cli):
    first = cli("deblur face.png --simulate --kernel sample:shake --noise 1 -o there/a.npy")
    again = Path("there/a.npy.run.json").absolute()
    with chdir("there"):
        assert cli("deblur ../face.png -o b.npy --recipe", again)["isnr"] == first["isnr"] > 3


@pytest.mark.parametrize("line", ["a{} = 1", "[a{}]", "[[a{}]]", "set = {{a{} = 1}}"])
@pytest.mark.parametrize("part", [".a", ' . "a\\"."', ".\t''"])
def test_a_key_of_many_dots_is_refused_unparsed(cli, line, part):
    Path("p.toml").write_text(line.format(part * 300))
    assert "a key has over 32 dots" in cli.refuses("deblur face.png --preset p.toml")


def test_dots_in_numbers_and_comments_are_no_key(cli):
    Path("p.toml").write_text(f"# {'.' * 99}\nkernel = {[[0.5] * 7] * 7}\ntv_weight = 1.5")
    assert cli("deblur face.png --preset p.toml --iterations 1")["tv_weight"] == 1.5
