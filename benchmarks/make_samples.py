"""Make the simulated samples of sample_images/, which its README describes."""

import numpy as np
import tifffile
from frames import fibres
from PIL import Image, ImageDraw
from scipy import ndimage, signal

from imrestore.files.shipped import folder
from imrestore.intake.picture.kernels import make_kernel
from imrestore.options.specs import parse

FOLDER = folder("sample_images")
GAIN, OFFSET, READ = 2, 100, 3


def save(name, scene, spec, photons, rng, voxel=None, **options):
    """What a camera sees, with so many photons at its peak, and the truth in the same units."""
    kernel = make_kernel(parse("kernel", spec), False, (1, *scene.shape), [], voxel)[0]
    sky = scene.min()
    light = signal.fftconvolve(scene - sky, kernel, "same").clip(0) + sky
    scale = photons / light.max()
    seen = GAIN * rng.poisson(scale * light) + rng.normal(OFFSET, READ, scene.shape)
    for path, values in (
        (name, seen),
        (name.replace(".", "-truth.", 1), GAIN * scale * scene + OFFSET),
    ):
        assert values.max() < 2**16
        tifffile.imwrite(FOLDER / path, values.round().astype("u2"), compression="zlib", **options)


def stack(rng):
    """Fibres round a mottled nucleus."""
    shape = 20, 72, 72
    places = np.moveaxis(np.indices(shape), 0, -1)
    nucleus = np.linalg.norm((places - (10, 39, 33)) / (4, 14, 18), axis=-1) < 1
    mottle = ndimage.gaussian_filter(rng.normal(size=shape), (1, 2, 2))
    strands = sum(fibres(rng, shape) for _ in range(3))
    scene = 0.2 * nucleus * np.exp(0.6 * mottle / mottle.std()) + ~nucleus * strands / strands.max()
    inside = np.pad(np.ones(np.subtract(shape, 8)), 4)
    metadata = {"axes": "ZYX", "PhysicalSizeZ": 0.25, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    optics, voxel = "widefield:na=1.4,wavelength=520", (0.25, 0.1, 0.1)
    scene = ndimage.gaussian_filter(scene * inside, 0.5)
    save("stack.ome.tif", scene, optics, 1000, rng, voxel, metadata=metadata)
    record_optics(FOLDER / "stack.ome.tif")


def record_optics(path):
    """tifffile writes no objective, so it is added to the description."""
    lens = '<Objective ID="Objective:0" LensNA="1.4" Immersion="Oil"/>'
    channel = '<Channel AcquisitionMode="WideField" EmissionWavelength="520" '
    used = '<InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"/>'
    xml = tifffile.tiffcomment(path).replace("<Channel ", channel)
    xml = xml.replace("<Image ", f'<Instrument ID="Instrument:0">{lens}</Instrument><Image ')
    tifffile.tiffcomment(path, xml.replace("<Pixels ", f"{used}<Pixels "))


def stars(rng):
    """A cluster beside a two-armed galaxy."""
    side, count = 192, 140
    scene = np.zeros((side, side))
    places = np.r_[rng.uniform(8, side - 8, (count // 2, 2)), rng.normal(135, 14, (count // 2, 2))]
    np.add.at(
        scene, tuple(places.clip(0, side - 1).astype(int).T), 10 ** rng.uniform(-1.7, 0, count)
    )
    y, x = np.indices(scene.shape) - 62
    radius, angle = np.hypot(1.4 * y, x) + 1, np.arctan2(1.4 * y, x)
    arms = 1 + 0.8 * np.cos(2 * angle - 7 * np.log(radius)) * np.tanh(radius / 8)
    scene = ndimage.gaussian_filter(scene, 0.7) + 0.04 * np.exp(-radius / 10) * arms + 0.001
    save("stars.tif", scene, "moffat:4", 3000, rng)


def painted():
    """The camera sample, with the tower and the tripod under a red brush."""
    picture = Image.open(FOLDER / "camera.png").convert("RGB")
    strokes = {
        ((423, 110), (423, 192)): 30, ((294, 226), (293, 490)): 26, ((286, 325), (232, 520)): 32,
        ((304, 322), (404, 520)): 22, ((274, 328), (342, 300)): 30, ((236, 494), (400, 480)): 30,
        ((250, 464), (295, 484)): 20,
    }  # fmt: skip
    for line, width in strokes.items():
        ImageDraw.Draw(picture).line(line, "red", width)
    picture.save(FOLDER / "painted.png", optimize=True)


if __name__ == "__main__":
    stack(np.random.default_rng(1))
    stars(np.random.default_rng(2))
    painted()
