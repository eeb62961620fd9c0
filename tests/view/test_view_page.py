"""The page itself, in Chromium: look, adjust, paint and save, on each kind of input."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from astropy.io import fits
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from scipy import ndimage

from imrestore.files.reading import read_picture
from imrestore.view.server import Server

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
expect.set_options(timeout=120_000)  # A first run compiles.


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


class Page:
    """Does what a user does, and waits for the result."""

    def __init__(self, tab):
        self.tab = tab

    def settle(self):
        for name in "#stage", "#picture":
            expect(self.tab.locator(name)).to_have_attribute("aria-busy", "false")

    def reload(self):
        self.tab.reload()
        self.settle()

    def text(self, name):
        return self.tab.locator(f"#{name}").text_content()

    def control(self, label):
        return self.tab.get_by_label(label, exact=True).filter(visible=True)

    def press(self, name):
        self.tab.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def choose(self, label, value=None):
        self.control(label).select_option(value) if value else self.control(label).check()
        self.settle()

    def slide(self, label, key="End"):
        self.control(label).press(key)
        self.settle()

    def type(self, label, value):
        self.control(f"{label}, as a number").fill(str(value))
        self.slide(f"{label}, as a number", "Enter")

    def drag(self, start, end):
        """Between places that are given in pixels of the screen, from the picture's middle."""
        box = self.tab.locator("#picture").bounding_box()
        middle = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
        self.tab.mouse.move(*(middle + start))
        self.tab.mouse.down()
        self.tab.mouse.move(*(middle + end), steps=2)
        self.tab.mouse.up()
        self.tab.mouse.move(0, 0)
        self.settle()

    def sides(self):
        """What the canvas shows before the divider and after it, at every fourth pixel."""
        drawn = self.tab.evaluate("""() => {
            const canvas = document.getElementById("picture");
            const small = document.createElement("canvas");
            [small.width, small.height] = [240, 128];
            small.getContext("2d").drawImage(canvas, 0, 0, 240, 128);
            return [...atob(small.toDataURL().split(",")[1])].map((c) => c.charCodeAt(0));
        }""")
        pixels = np.array(Image.open(io.BytesIO(bytes(drawn))).convert("RGB"), int)
        return pixels[:, :118], pixels[:, 122:]

    def changes(self, action, *arguments):
        """Whether it changes each side."""
        before = self.sides()
        action(*arguments)
        return tuple(not np.array_equal(a, b) for a, b in zip(before, self.sides(), strict=True))

    def save(self, asks=False):
        """Returns the command that is shown."""
        self.tab.get_by_role("button", name="Save…").click()
        self.tab.get_by_role("button", name="Save", exact=True).click()
        if asks:
            expect(self.tab.locator("#save-message")).to_contain_text("This would replace")
            self.tab.get_by_role("button", name="Replace").click()
        expect(self.tab.locator("#save-title")).to_have_text("Saved")
        command = self.text("saved-command")
        self.press("Done")
        return command


@pytest.fixture
def view(serve, browser):
    tab = browser.new_page(viewport={"width": 1280, "height": 720})
    faults, asked = [], []
    tab.on("pageerror", lambda error: faults.append(error.message))
    tab.on("request", lambda request: asked.append(request.url))

    def start(*words):
        start.address = serve(*words).address
        tab.goto(start.address)
        page = Page(tab)
        page.settle()
        return page

    yield start
    tab.close()
    assert not faults
    assert all(url.startswith((start.address, "data:")) for url in asked)


BOTH, AFTER = (True, True), (False, True)


def same_pixels(first, second):
    return np.array_equal(read_picture(first).pixels, read_picture(second).pixels)


def stars(rng, shape, sigma):
    points = rng.pareto(1.5, shape).clip(0, 30) * (rng.random(shape) < 0.01)
    return rng.poisson(100 + 3e4 * ndimage.gaussian_filter(points, sigma)).astype(np.uint16)


def looks(page):
    """Zoom, pan and the divider."""
    assert page.changes(page.press, "Zoom in") == BOTH
    assert page.changes(page.drag, (40, 0), (90, 30)) == BOTH
    page.press("Fit")
    assert page.changes(page.slide, "Divider between before and after", "End") == AFTER
    page.drag((480, 0), (0, 0))
    assert page.control("Divider between before and after").get_attribute("aria-valuenow") == "50"


def paints_holes(page):
    """Two strokes, an erased gap, and a stroke that is undone. They outlast a reload."""
    page.reload()  # For the plane and the stretch that a page starts with.
    page.choose("Inpaint")
    assert "Paint over" in page.text("banner")
    page.type("Size", 5)
    assert page.changes(page.drag, (-150, -60), (150, -60)) == BOTH
    page.choose("Eraser")
    page.type("Size", 11)
    page.drag((0, -90), (0, -30))
    page.choose("Brush")
    page.drag((-100, 100), (100, 100))
    page.press("Undo")
    shown = page.sides()
    page.reload()
    assert all(map(np.array_equal, shown, page.sides()))


def check_holes(name):
    mask = np.array(Image.open(name)) > 0
    middle = mask.shape[1] // 2
    assert ndimage.label(mask)[1] == 2
    assert mask.sum(axis=0).max() == 5
    assert not mask[:, middle - 4 : middle + 4].any()
    assert not mask[len(mask) // 2 :].any()


def test_a_photograph(view, repeat, cli, rng):
    clean = skimage.data.astronaut()[60:188, 160:288].astype(float)
    blurred = ndimage.gaussian_filter(clean, 1.6, axes=(0, 1)) + rng.normal(0, 1, clean.shape)
    Image.fromarray(blurred.clip(0, 255).astype(np.uint8)).save("my photo.png")
    page = view("--light stored", "my photo.png")
    looks(page)
    assert not page.control("Faint detail").count()
    expect(page.tab.get_by_alt_text("The kernel")).to_be_visible()
    assert "iterations" in page.text("curve-name")

    assert page.changes(page.press, "no blur as it is") == AFTER
    assert "--kernel none" in page.text("command")
    for shape, label in ("Disk", "Radius"), ("Motion", "Angle"), ("Gaussian", "Sigma"):
        page.choose(shape)
        assert page.changes(page.slide, label, "ArrowRight") == AFTER
    assert page.changes(page.type, "Strength", 3) == AFTER
    assert page.changes(page.choose, "Model", "tv") == AFTER

    page.choose("Brush")
    page.type("Size", 70)
    assert page.changes(page.drag, (-20, 0), (60, 0)) == BOTH
    command = page.save()
    assert re.search("--strength 3 --model tv --region 'my photo.restored.region.png'", command)
    repeat(command, "again.png")
    assert same_pixels("my photo.restored.png", "again.png")
    changed = (read_picture("again.png").pixels != read_picture("my photo.png").pixels).any(axis=2)
    assert changed.any()
    assert not changed[np.array(Image.open("my photo.restored.region.png")) == 0].any()

    paints_holes(page)
    repeat(page.save(asks=True), "filled.png")
    check_holes("my photo.restored.mask.png")
    assert same_pixels("my photo.restored.png", "filled.png")
    assert Path("my photo.restored.png.log.csv").exists()
    batch = page.text("batch-command")
    assert (
        batch == "imrestore inpaint FOLDER --recipe 'my photo.restored.png.run.json' -o restored/"
    )
    cli("inpaint -o batch.png --recipe", "my photo.restored.png.run.json", "my photo.png")
    assert same_pixels("batch.png", "filled.png")


def test_a_fits_field(view, repeat, rng):
    fits.writeto("field.fits", stars(rng, (96, 96), 1.5).astype(np.float32))
    page = view("field.fits --kernel gaussian:1.5")
    looks(page)
    for label in "Faint detail", "Black", "White":
        assert page.changes(page.slide, label, "PageUp") == BOTH
    page.choose("Gaussian")
    assert page.changes(page.type, "Sigma", 1.2) == AFTER
    assert page.changes(page.slide, "Strength", "PageUp") == AFTER
    repeat(page.save(), "again.fits")
    assert same_pixels("field.restored.fits", "again.fits")

    paints_holes(page)
    repeat(page.save(asks=True), "filled.fits")
    check_holes("field.restored.mask.png")
    assert same_pixels("field.restored.fits", "filled.fits")


def test_a_stack(view, repeat, rng):
    dyes = np.stack([stars(rng, (6, 48, 48), 1.2) for _ in range(2)], axis=1)
    tifffile.imwrite("cells.tif", dyes, imagej=True, metadata={"axes": "ZCYX"})
    page = view("cells.tif --kernel gaussian:1.2,z=1.2 --iterations 8")
    looks(page)
    assert page.changes(page.slide, "Plane", "ArrowLeft") == BOTH
    assert page.changes(page.choose, "Channel", "Channel 1") == BOTH
    assert page.changes(page.slide, "White", "PageDown") == BOTH
    assert page.changes(page.type, "Strength", 8) == AFTER
    repeat(page.save(), "again.tif")
    assert same_pixels("cells.restored.tif", "again.tif")

    paints_holes(page)
    repeat(page.save(asks=True), "filled.tif")
    check_holes("cells.restored.mask.png")
    assert same_pixels("cells.restored.tif", "filled.tif")


def test_a_scan(view, repeat, face, rng):
    frames = np.stack([np.roll(face, 2 * t, 1) for t in range(3)]) + rng.normal(0, 2, (3, 64, 64))
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(frames, (1, 2))), (1, 2))
    lines = (rng.random((3, 64, 1)) < 0.4) | (abs(np.arange(64) - 32) < 5)[:, None]
    np.save("scan.npy", (kspace * lines).astype(np.complex64))
    page = view("scan.npy --axes tyx --iterations 20 -o scan.tif")
    looks(page)
    assert not page.control("Brush").count()  # A scan has no mask to paint.
    assert page.changes(page.slide, "Time", "ArrowRight") == BOTH
    assert page.changes(page.slide, "White", "PageUp") == BOTH
    assert page.changes(page.choose, "Model", "wavelet") == AFTER
    assert page.changes(page.type, "Strength", 8) == AFTER
    page.choose("Algorithm", "fista")
    assert "fista" in page.text("messages")
    assert "Objective" in page.text("curve-name")
    repeat(page.save(), "again.tif")
    assert same_pixels("scan.tif", "again.tif")


def test_the_keyboard_alone_paints_and_saves_and_every_control_has_a_label(view):
    page = view("face.png --task inpaint --model tv -o out.png")
    unnamed = """[...document.querySelectorAll("input, select, button, [tabindex]")].filter(
        (each) => !(each.labels?.length || each.ariaLabel || each.textContent.trim())).length"""
    assert page.tab.evaluate(unnamed) == 0
    keyboard = page.tab.keyboard
    while page.tab.evaluate("document.activeElement.id") != "picture":
        keyboard.press("Tab")
    for keys in "Enter", "Control+z", *["ArrowUp"] * 8, "Enter":
        keyboard.press(keys)
    page.settle()
    Path("out.png").write_text("mine")
    keyboard.press("Control+s")
    keyboard.press("Enter")
    expect(page.tab.locator("#save-message")).to_contain_text("This would replace out.png")
    assert Path("out.png").read_text() == "mine"
    keyboard.press("Tab")
    keyboard.press("Enter")
    expect(page.tab.locator("#save-title")).to_have_text("Saved")
    rows, columns = np.nonzero(Image.open("out.mask.png"))
    assert rows.max() < 28
    assert abs(columns.mean() - 32) < 1


def test_names_stay_text_and_faults_are_said_plainly(view, cli, monkeypatch):
    name = "<img src=x onerror=alert(1)>.png"
    shutil.copy("face.png", name)
    servers, made = [], Server.__init__
    monkeypatch.setattr(Server, "__init__", lambda self, *a: servers.append(self) or made(self, *a))
    page = view("--kernel disk:1 --model tv", name)
    assert page.text("name") == name
    assert f"'{name}'" in page.text("command")
    assert not page.tab.locator("img[src=x]").count()

    page.type("Strength", -1)
    error = cli.refuses("deblur face.png --strength -1").removeprefix("error: ").strip()
    assert page.text("banner") == error
    expect(page.tab.get_by_role("button", name="Save…")).to_be_disabled()
    page.type("Strength", 1)
    expect(page.tab.locator("#banner")).to_be_hidden()

    servers[0].stop()
    expect(page.tab.locator("#banner")).to_contain_text("The server has stopped")
