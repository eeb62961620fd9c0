"""Bad files, limits, interruptions and failed writes: a clean answer, and nothing lost."""

import os
import signal
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from imrestore.settings import all_options

QUICK = "--iterations 1 --overwrite -q"
posix = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")


def clean(result):
    assert result.exit_code in (0, 2), result.stderr
    assert len(result.stderr.splitlines()) == result.exit_code // 2, result.stderr


NUMBERS = st.sampled_from(
    [
        "0",
        "1",
        "3",
        "-2",
        "0.5",
        "1e-320",
        "1e308",
        "1e999",
        "nan",
        "inf",
        "99999999999999999999",
        "x",
    ]
)
WORDS = "uniform gaussian disk motion rational identity random radial golden cartesian"
WORDS += " bsnr poisson impulse"
KEYS = st.sampled_from(["", "size=", "angle=", "centre=", "missing=", "kept=", "="])
SPECS = st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=8) | st.builds(
    lambda name, fields: f"{name}:{','.join(fields)}",
    st.sampled_from(WORDS.split()),
    st.lists(st.builds(str.__add__, KEYS, NUMBERS), max_size=2),
)


@settings(max_examples=250)
@given(spec=SPECS, use=st.sampled_from(["kernel", "mask", "sampling", "trajectory", "noise"]))
def test_any_spec(cli, spec, use):
    task = {"mask": "inpaint", "sampling": "mri", "trajectory": "mri"}.get(use, "deblur")
    blur = "--kernel disk:1" if use == "noise" else ""
    clean(cli.run(f"{task} face.png --simulate --model tv {blur} {QUICK}", f"--{use}={spec}"))


@settings(max_examples=250)
@given(st.lists(NUMBERS | st.sampled_from([*' ,;\t\n\n"[]/.e#%', "0,5"]), max_size=20).map("".join))
def test_any_table(cli, text):
    Path("k.csv").write_text(text)
    clean(cli.run(f"deblur face.png --kernel k.csv {QUICK}"))


NAMES = st.sampled_from([*all_options(), "task", "format", "x.y"])
VALUES = NUMBERS | st.sampled_from(
    ['"tv"', '""', "true", "[1, 2]", "[[1], []]", "{a = 1}", "1979-05-27", '"\\u0000"']
)


@settings(max_examples=250)
@given(st.dictionaries(NAMES, VALUES, max_size=2))
def test_any_preset(cli, keys):
    keys = {"kernel": '"disk:1"'} | keys
    Path("p.toml").write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    clean(cli.run(f"deblur face.png --preset p.toml --levels 1 {QUICK}"))


@pytest.mark.parametrize("options", ["--photo-weight 0", "--model photo --photo-knee 1e-320"])
def test_the_photo_model_takes_its_least_values(cli, options):
    summary = cli(f"deblur face.png --kernel disk:1 {options} --iterations 3")
    assert summary["model"] == "photo" and np.isfinite(summary["objective"])


@pytest.mark.parametrize("option", ["--floor 1e20", "--bounds 1e30:", "--bounds :-1e30"])
def test_a_bound_far_from_the_values_is_refused(cli, option):
    assert "give them in its units" in cli.refuses(f"deblur face.png --kernel disk:1 {option}")


@pytest.mark.parametrize("model", ["auto", "photo", "starlet"])
def test_a_noise_far_beyond_the_values_is_refused(cli, model):
    command = f"deblur face.png --kernel disk:1 --model {model} --noise 1e308"
    assert "give it in its units" in cli.refuses(command)


@pytest.mark.parametrize("options", ["1e-40 --model photo", "1e-320 --model starlet"])
def test_a_tiny_strength_does_not_diverge(cli, options):
    summary = cli(f"deblur face.png --kernel disk:1 --iterations 5 --strength {options}")
    assert np.isfinite(summary["objective"])


@pytest.mark.parametrize("model", ["tv", "glow", "patch"])
def test_a_huge_strength_gives_finite_weights(cli, model):
    assert cli(f"deblur face.png --kernel disk:1 --strength 1e308 --model {model}")["iterations"]


def save_sample(extension, pixels):
    name = f"whole.{extension}"
    if extension == "npy":
        np.save(name, pixels)
    elif extension == "mat":
        scipy.io.savemat(name, {"x": pixels})
    elif extension == "fits":
        fits.writeto(name, pixels)
    elif extension == "nii.gz":
        nibabel.Nifti1Image(pixels, np.eye(4)).to_filename(name)
    elif extension == "tif":
        tifffile.imwrite(name, np.stack([pixels] * 2), compression="zlib")
    else:
        Image.fromarray(pixels * np.float32(1) if extension == "pfm" else pixels).save(name)
    return Path(name).read_bytes()


@pytest.mark.parametrize(
    "extension",
    ["png", "jpg", "tif", "bmp", "webp", "gif", "pgm", "pfm", "npy", "mat", "fits", "nii.gz"],
)
def test_a_file_cut_short_is_refused_or_whole(cli, face, extension):
    content = save_sample(extension, face[:16, :16])
    cli(f"inpaint whole.{extension} --mask nan -o whole_out.npy")
    for length in range(0, len(content), len(content) // 23 + 1):
        Path(f"cut.{extension}").write_bytes(content[:length])
        result = cli.run(f"inpaint cut.{extension} --mask nan -o out.npy {QUICK} --json")
        clean(result)
        if result.exit_code == 0 and "damaged" not in result.stdout:
            np.testing.assert_array_equal(np.load("out.npy"), np.load("whole_out.npy"))


class Planted:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_nothing_is_unpickled_or_fetched(cli):
    np.save("objects.npy", np.array([Planted()]))
    assert "unpickled" in cli.refuses("deblur face.png --kernel objects.npy")
    assert "URL" in cli.refuses(
        "deblur", f"file://{Path('face.png').absolute()}", "--kernel", "disk:1"
    )


def test_an_input_is_never_replaced_under_another_name(cli):
    os.link("face.png", "hard.png")
    Image.new("L", (3, 3), 9).save("k.png")
    for option in ("-o hard.png", "-o k.png", "--plot face.png", "--save-degraded ./k.png"):
        assert "input" in cli.refuses(f"deblur face.png --kernel k.png --overwrite {option}")


def png_header(side):
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0), b"IDAT", b"IEND"]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def limited(limit, amount, command):
    """Run the command in a new process under a resource limit."""
    setup = f"import resource as r; r.setrlimit(r.{limit}, ({amount},) * 2)"
    code = f"{setup}; from imrestore.cli import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *command.split()], capture_output=True, text=True
    )


@posix
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("deblur huge.png --kernel disk:2", "limit"),
        ("deblur large.png --kernel disk:2", "memory"),
        ("deblur face.png --kernel large.png", "limit"),
        ("deblur face.png --kernel gaussian:1e6", "at most"),
        ("deblur face.png --kernel disk:2000", "larger than the image"),
        ("deblur face.png --kernel disk:2 --levels 40", "at most 12"),
        ("deblur face.png --kernel disk:2 --levels 12 --wavelet db8", "memory"),
        ("deblur face.png --kernel long.txt", "limit"),
    ],
)
def test_refusals_under_a_memory_cap(cli, command, cause):
    Path("huge.png").write_bytes(png_header(100_000))
    Path("large.png").write_bytes(png_header(25_000))  # It has no pixels, so none were decoded.
    with open("long.txt", "wb") as file:
        file.truncate(2**30)
    result = limited("RLIMIT_AS", 3 * 2**30, command)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1), result.stderr
    assert cause in result.stderr


@posix
def test_a_failed_write_keeps_the_earlier_output(cli):
    command = "deblur face.png --kernel disk:2 -o out.npy --overwrite --iterations"
    cli(f"{command} 2")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = limited("RLIMIT_FSIZE", 4096, f"{command} 3")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1), result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@posix
@pytest.mark.parametrize(
    ("stop", "tile"), [(signal.SIGINT, "off"), (signal.SIGINT, 32), (signal.SIGKILL, "off")]
)
def test_an_interrupted_run_loses_nothing(cli, face, stop, tile):
    Path("out.png").write_bytes(b"earlier")
    command = "deblur face.png --kernel uniform:5 --simulate -o out.png --overwrite -v --tol 0"
    command += f" --tile {tile}"
    with subprocess.Popen(
        [sys.executable, "-m", "imrestore", *command.split(), "--iterations", "99999999"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "iteration 10" in process.stderr.readline()
        process.send_signal(stop)
        errors = process.stderr.read()
    assert Path("out.png").read_bytes() == b"earlier"
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "out.interrupted.png" in errors.splitlines()[-1]
        assert abs(np.array(Image.open("out.interrupted.png"), float) - face).mean() < 14


def test_memory_is_in_proportion_to_the_pixels(rng):
    import tracemalloc

    import imrestore

    def peak(side):
        picture, mask = rng.random((side, side), np.float32), rng.random((side, side)) < 0.8
        tracemalloc.start()
        imrestore.inpaint(picture, mask, iterations=1)
        bytes_per_pixel = tracemalloc.get_traced_memory()[1] / picture.size
        tracemalloc.stop()
        return bytes_per_pixel

    peak(50)
    assert peak(2000) < 1.2 * peak(400)
