"""The server answers its own page, on loopback, and touches only its own files."""

import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from PIL import Image
from shown import commands

from imrestore.cli.view import view


@pytest.fixture
def served(serve):
    return serve("face.png --kernel gaussian:1 --model tv --iterations 3 -o out/")


def files():
    return sorted(path for path in Path().rglob("*") if path.is_file())


def test_the_command_prints_its_address_first_and_ends_cleanly_on_ctrl_c(cli):
    words = [sys.executable, "-m", "imrestore", "view", "face.png", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            with build_opener(ProxyHandler({})).open(address) as page:
                assert b"<title>imrestore" in page.read()
        finally:
            process.send_signal(signal.SIGINT if sys.platform != "win32" else signal.SIGTERM)
        _, said = process.communicate(timeout=60)
    assert "Traceback" not in said
    assert process.returncode == 0 or sys.platform == "win32"


def test_each_run_has_a_token_of_its_own(serve):
    first, second = (serve("face.png").path.strip("/") for _ in range(2))
    assert first != second
    assert len(first) >= 32


@pytest.mark.parametrize("route", ["", "state", "main.js", "tile/before/0/0/0", "restore", "save"])
def test_a_request_without_the_token_or_from_elsewhere_is_refused(served, route):
    body, before = served.body() if route in ("restore", "save") else None, files()
    port = served.host.partition(":")[2]
    for path, headers in [
        (f"/{route}", {}),
        (f"/{'a' * 32}/{route}", {}),
        (f"{served.path[:-2]}/{route}", {}),
        (route, {"Origin": "http://example.invalid"}),
        (route, {"Origin": "null"}),
        (route, {"Origin": "http://127.0.0.1:1"}),
        (route, {"Host": f"example.invalid:{port}", "Origin": f"http://example.invalid:{port}"}),
    ]:
        assert served.request(path, body, **headers).status == 403, (path, headers)
    assert files() == before
    assert served.request(route, body, Origin=f"http://{served.host}").status == 200


@pytest.mark.parametrize("path", ["face.png", "../server.py", "..%2Fserver.py", "%2E%2E/guard.py"])
def test_only_the_pages_own_files_are_served(served, path):
    assert served.request(path).status == 404


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "psf.npy"},
        {"kernel": "disk:2;psf.npy"},
        {"mask": "face.png"},
        {"region": "face.png"},
        {"recipe": "psf.npy"},
        {"denoiser": "psf.npy"},
        {"output": "elsewhere.png"},
    ],
)
def test_the_page_cannot_have_another_file_read(served, options):
    np.save("psf.npy", np.ones((3, 3)))
    for route in "restore", "save":
        assert served.request(route, served.body(options=options)).status == 403


@pytest.mark.parametrize(
    "name", ["../up.png", "sub/in.png", "..\\up.png", ".hidden.png", "C:a.png"]
)
def test_the_page_writes_only_beside_the_output(served, name):
    before = files()
    assert served.request("save", served.body(name=name, replace=True)).status == 403
    assert files() == before


def test_the_input_is_never_replaced(serve):
    before = Path("face.png").read_bytes()
    answer = serve("face.png --kernel disk:1").run("save", name="face.png", replace=True)
    assert "inputs are never replaced" in answer["error"]
    assert Path("face.png").read_bytes() == before


def test_a_painted_mask_never_replaces_the_one_that_was_given(serve):
    given = np.zeros((64, 64), np.uint8)
    given[5:8, 5:8] = 255
    Image.fromarray(given).save("out.mask.png")
    served = serve("face.png --mask out.mask.png --grow-mask 1 --model tv -o out.png")
    strokes = {"mask": [{"points": [[40.5, 30.5]], "size": 1}]}
    answer = served.run("save", task="inpaint", strokes=strokes, replace=True)
    assert "--mask out.mask-2.png" in answer["command"]
    assert "--grow-mask" not in answer["command"]
    assert np.array_equal(Image.open("out.mask.png"), given)
    painted = np.array(Image.open("out.mask-2.png")) > 0
    assert painted[4, 6]
    assert np.argwhere(painted[20:]).tolist() == [[10, 40]]


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"view": [0, 0, "wide", 5]},
        {"strokes": {"mask": [{"points": [[1e30, 0]], "size": 3}]}},
        {"strokes": {"mask": [{"points": [[1, 1]], "size": "nan"}]}},
    ],
)
def test_a_malformed_request_is_refused_and_the_server_goes_on(served, body):
    assert served.request("restore", body and served.body(**body)).status == 400
    assert served.run("restore")["ended"] == "done"


def test_the_page_may_load_nothing_from_elsewhere(served):
    policy = served.request("").getheader("Content-Security-Policy")
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy


def test_bad_input_is_one_line_before_anything_is_served(cli):
    Path("more").mkdir()
    Image.open("face.png").save("more/a.png")
    assert "does not exist" in cli.refuses("view none.png --no-browser")
    assert "one picture" in cli.refuses("view more --no-browser")
    assert "belongs to mri" in cli.refuses("view face.png --task deblur --sampling radial:9")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in cli.refuses("view face.png --port", taken.getsockname()[1])


@pytest.mark.parametrize("words", commands(view.epilog))
def test_the_examples_in_the_help_start(serve, words):
    assert serve(" ".join(words[1:])).request("tile/before/0/0/0").status == 200
