"""Kernels, masks and presets as people save them."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from PIL import Image
from scipy import ndimage

import imrestore
from imrestore.files.codecs.table import parse_table
from imrestore.files.reading import read_picture

EXPECTED = [[0.5, 1, -0.25], [2, 4.5, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,-0.25\n2,4.5,0",
        "0.5, 1, -0.25,\r\n2, 4.5, 0,\r\n",
        "0,5;1;-0,25\n2;4,5;0\n;;\n",
        "0,5\t1\t−0,25\n\n2\t4,5\t0",
        "0,5 1 -0,25\n2 4,5 0",
        '"0,5","1","-0,25"\n"2","4,5","0"',
        "  5e-1   1.0  -1/4\n  2     4.5   0\n",
        "Blur 7; measured, twice\n\n0.5,1,-0.25\n2,4.5,0",
        "sep=;\na;b;c\n0,5;1;-0,25\n2;4,5;0",
        "# psf\n,0,1,2\n0,0.5,1,-0.25\n1,2,4.5,0",
        ",,\n,0.5,1,-0.25\n,2,4.5,0",
        "top,0.5,1,-0.25\nbottom,2,4.5,0",
        "[0.5 1 -0.25; 2 4.5 0]",
        "[[0.5, 1, -0.25], [2, 4.5, 0]]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_tables(tmp_path, text, encoding):
    (tmp_path / "k.txt").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_picture(tmp_path / "k.txt").pixels, EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,x\n4,5,6", "'x' on line 1"),
        ("#DIV/0!,2\n4,5", "#DIV/0!"),
        ("1 2 3\n4 5", "line 2"),
        ("0,25\n0,5\n0,25", "--decimal"),
        ("1,024;2\n3;4", "--decimal"),
        ("just words", "no table"),
    ],
)
def test_doubtful_tables_are_refused(cli, text, cause):
    Path("k.csv").write_text(text)
    assert cause in cli.refuses("deblur face.png --kernel k.csv")


def test_decimal_settles_it():
    assert parse_table("0,25\n0,5", "comma").tolist() == [[0.25], [0.5]]
    assert parse_table("0,25\n0,5", "point").tolist() == [[0, 25], [0, 5]]
    assert parse_table("1,024;2", "point").tolist() == [[1024, 2]]


def test_every_kind_of_kernel_file_gives_one_result(cli, face):
    kernel = np.array([[0, 40, 0, 0], [10, 200, 90, 0], [0, 0, 60, 20]], np.uint8)
    expected = imrestore.deblur(face, kernel, iterations=5).image
    Image.fromarray(kernel).save("k.png")
    Image.fromarray(kernel).convert("RGB").save("k.bmp")
    Image.fromarray(np.dstack([kernel * 0 + 255, kernel])).save("layer.png")
    np.savetxt("k.dat", kernel / 7)
    scipy.io.savemat("one.mat", {"psf": kernel, "sigma": 2})
    scipy.io.savemat("two.mat", {"a": kernel.T, "s": {"b": kernel}})
    scipy.io.savemat("v4.mat", {"psf": kernel * 1.0}, format="4")
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["psf"] = kernel.T
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in [
        "k.png",
        "k.bmp",
        "layer.png",
        "k.dat",
        "one.mat",
        "two.mat:s.b",
        "v4.mat",
        "new.mat",
    ]:
        cli(f"deblur face.png --kernel {name} --iterations 5 -o x.npy --overwrite")
        np.testing.assert_allclose(np.load("x.npy"), expected, atol=0.02, err_msg=name)
    assert "two.mat:a" in cli.refuses("deblur face.png --kernel two.mat")


def test_a_cell_of_a_public_matlab_file(cli, data):
    path = data / "formats/kernels_v73.mat"
    assert "{1}" in cli.refuses("deblur face.png --kernel", path)
    ours = read_picture(f"{path}:kernels{{2}}").pixels
    np.testing.assert_allclose(ours, np.load(data / "camera_shake/kernel2.npy")[::-1, ::-1])


def test_off_centre_kernels_for_each_channel(face):
    kernels = np.zeros((5, 6, 3))
    kernels[0, :2, 0] = kernels[1:4, 5, 1] = kernels[2, 3, 2] = 1
    kernels /= kernels.sum(axis=(0, 1))
    blurred = np.dstack(
        [ndimage.convolve(face * 1.0, kernels[..., c], mode="wrap") for c in range(3)]
    )
    options = {"boundary": "periodic", "noise": 0.1, "reference": np.dstack([face] * 3)}
    assert imrestore.deblur(blurred, kernels, **options).summary["psnr"] > 45


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_presets_from_a_windows_editor(cli, encoding):
    Path("set").mkdir()
    Path("set/flou é.txt").write_text("1 2 1")
    text = '# Réglage\r\nkernel = "flou é.txt"\r\ntv_weight = 0.5\r\n'
    Path("set/p.toml").write_bytes(text.encode(encoding))
    assert cli("deblur face.png --preset set/p.toml")["tv_weight"] == 0.5
