"""What microscopes and cameras save: series, sets of files, units, optics and colour."""

import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace as Fake

import imagecodecs
import mrcfile
import numpy as np
import ome_types
import pillow_heif
import pytest
import tifffile
import zarr
from PIL import Image
from reference import psnr
from scipy import ndimage

from imrestore.files.geometry import Step, micrometres
from imrestore.files.reading import read_picture

THROUGH = "--kernel identity --tv-weight 1e-6"
DYES = np.random.default_rng(0).integers(100, 900, (2, 4, 16, 20), np.uint16)


def described(name):
    """By ome-types, which checks it against OME's model."""
    return ome_types.from_xml(tifffile.tiffcomment(name))


def write_set(holders, binary_only=False):
    """`DYES`, with each plane in the file that `holders` gives for its channel and depth."""
    names, planes = sorted(set(np.ravel(holders))), ""
    uuids = {name: f"urn:uuid:{n:08}-0000-0000-0000-000000000000" for n, name in enumerate(names)}
    for name in names:
        for page, (c, z) in enumerate(np.argwhere(np.array(holders) == name)):
            planes += f'<TiffData FirstC="{c}" FirstZ="{z}" IFD="{page}">'
            planes += f'<UUID FileName="{name}">{uuids[name]}</UUID></TiffData>'
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="20" '
        'SizeY="16" SizeZ="4" SizeC="2" SizeT="1" PhysicalSizeZ="0.5"><Channel ID="Channel:0:0" '
        f'Name="DAPI"/><Channel ID="Channel:0:1" Name="GFP"/>{planes}</Pixels></Image>'
    )
    root = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    if binary_only:
        Path("set.companion.ome").write_text(f"{root}>{image}</OME>")
        image = '<BinaryOnly MetadataFile="set.companion.ome"/>'
    for name in names:
        own, xml = DYES[np.array(holders) == name], f'{root} UUID="{uuids[name]}">{image}</OME>'
        tifffile.imwrite(
            name, own, description=xml, metadata=None, ome=False, photometric="minisblack"
        )


BY_CHANNEL = [["a.ome.tif"] * 4, ["b.ome.tif"] * 4]
BY_HALVES = [["a.ome.tif"] * 2 + ["b.ome.tif"] * 2] * 2


@pytest.mark.parametrize("binary_only", [False, True])
@pytest.mark.parametrize("holders", [BY_CHANNEL, BY_HALVES])
def test_a_set_of_files_is_one_image(cli, holders, binary_only):
    write_set(holders, binary_only)
    assert cli.run(f"deblur *.ome.tif {THROUGH} -o out").exit_code == 0
    assert [path.name for path in Path("out").glob("*.tif")] == ["a.restored.ome.tif"]
    cli(f"deblur b.ome.tif {THROUGH} -o x.ome.tif")
    np.testing.assert_array_equal(tifffile.imread("x.ome.tif"), DYES)
    pixels = described("x.ome.tif").images[0].pixels
    assert [c.name for c in pixels.channels] == ["DAPI", "GFP"] and pixels.physical_size_z == 0.5
    assert "is an input" in cli.refuses(f"deblur b.ome.tif {THROUGH} -o a.ome.tif --overwrite")


def test_one_file_of_a_set_keeps_its_own_name(cli):
    write_set(BY_CHANNEL)
    Path("a.ome.tif").unlink()
    assert "lacks a.ome.tif" in cli(f"deblur b.ome.tif {THROUGH} -o x.ome.tif")["warnings"][0]
    np.testing.assert_array_equal(tifffile.imread("x.ome.tif"), DYES[1])
    assert [c.name for c in described("x.ome.tif").images[0].pixels.channels] == ["GFP"]


def test_pixels_without_their_description(cli):
    write_set(BY_CHANNEL, binary_only=True)
    Path("set.companion.ome").unlink()
    assert "not beside it" in cli(f"deblur b.ome.tif {THROUGH} -o x.tif")["warnings"][0]
    np.testing.assert_array_equal(tifffile.imread("x.tif"), DYES[1])


def test_each_series_keeps_its_own_voxel(cli):
    with tifffile.TiffWriter("two.ome.tif") as file:
        for values, name, step in zip(DYES, ("left", "right"), (0.2, 0.8), strict=True):
            own = {"axes": "ZYX", "Name": name, "PhysicalSizeZ": step}
            file.write(values, photometric="minisblack", metadata=own)
    cli(f"deblur two.ome.tif {THROUGH}")
    cli(f"deblur two.ome.tif {THROUGH} -o x.ome.tif")
    cli(f"deblur two.ome.tif:right {THROUGH} -o picked.ome.tif")
    outputs = {"two_s0.restored": 0, "two_s1.restored": 1, "x_s1": 1, "picked": 1}
    for name, n in outputs.items():
        np.testing.assert_array_equal(tifffile.imread(f"{name}.ome.tif"), DYES[n])
        (image,) = described(f"{name}.ome.tif").images
        assert image.pixels.physical_size_z == (0.2, 0.8)[n]
    assert "0 left, 1 right" in cli.refuses(f"deblur two.ome.tif:2 {THROUGH}")


@pytest.mark.parametrize(
    ("entries", "x", "z"),
    [
        ("unit=micron", 0.25, 1),
        ("unit=micron\nspacing=-0.5", 0.25, 0.5),
        ("unit=\\u00C5\nspacing=2.5", 0.25e-4, 2.5e-4),
        ("unit=micrometer\nspacing=3", 0.25, 3),
    ],
)
def test_imagejs_steps(cli, entries, x, z):
    text = f"ImageJ=1.54f\nimages=4\nslices=4\n{entries}\n"
    tifffile.imwrite(
        "a.tif",
        DYES[0],
        description=text,
        metadata=None,
        resolution=(4, 4),
        photometric="minisblack",
    )
    cli(f"deblur a.tif {THROUGH} -o x.tif")
    cli(f"deblur a.tif {THROUGH} -o x.ome.tif")
    for name in ("x.tif", "x.ome.tif"):
        assert micrometres(read_picture(name).metadata) == pytest.approx({"x": x, "y": x, "z": z})


def test_every_ome_unit_is_known():
    lengths = {unit.value for unit in ome_types.model.UnitsLength} - {"pixel", "reference frame"}
    assert all(Step(1, unit).to("um") for unit in lengths)
    assert all(Step(1, unit.value).to("s") for unit in ome_types.model.UnitsTime)
    assert [Step(1, u).to("m") for u in ("dm", "pm", "Pm", "mm", "Mm")] == pytest.approx(
        [0.1, 1e-12, 1e15, 1e-3, 1e6], rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("name", "axes", "shape", "voxel", "optics"),
    [
        ("two_images.czi:1", "ZYX", (2, 251, 251), (0.1956, 0.3), (1.4, 578.6)),
        ("toxo.dv", "CZYX", (2, 17, 128, 128), (0.1326, 0.3), (1.35, 525)),
        ("leica_sweep.lif:2", "TCZYX", (2, 10, 11, 64, 64), (0.1048, 0.5002), (1.3, 550)),
    ],
)  # fmt: skip
def test_a_vendors_file_reaches_ome_tiff(cli, data, name, axes, shape, voxel, optics):
    source = data / "formats/vendor" / name
    summary = cli(f"deblur {THROUGH} --iterations 2", source)
    assert summary["output"].endswith(".restored.ome.tif") and not summary["warnings"]
    with tifffile.TiffFile(summary["output"]) as file:
        assert (file.series[0].axes, file.series[0].shape) == (axes, shape)
        np.testing.assert_array_equal(file.asarray(), read_picture(source).pixels)
    whole = described(summary["output"])
    pixels = whole.images[0].pixels
    assert (pixels.physical_size_x, pixels.physical_size_z) == pytest.approx(voxel, rel=1e-3)
    found = whole.instruments[0].objectives[0].lens_na, pixels.channels[0].emission_wavelength
    assert found == pytest.approx(optics, rel=1e-3) and pixels.channels[0].name


def test_vendors_files_give_their_series_and_their_optics(cli, data):
    import czifile

    shutil.copy(data / "formats/vendor/two_images.czi", "nameless")
    kernel = cli("deblur nameless --kernel confocal --iterations 1")["kernel"]
    assert kernel.startswith("confocal:na=1.4,wavelength=578.6") and "excitation=561" in kernel
    assert len(list(Path().glob("nameless_s?.restored.ome.tif"))) == 2
    theirs = czifile.imread("nameless").squeeze()
    np.testing.assert_array_equal([read_picture(f"nameless:{n}").pixels for n in (0, 1)], theirs)


def test_mrc(cli):
    with mrcfile.new("a.mrc", DYES[0].astype("f4")) as file:
        file.voxel_size = 1000, 1000, 3000
    pixels = described(output := cli(f"deblur a.mrc {THROUGH}")["output"]).images[0].pixels
    assert (pixels.physical_size_x, pixels.physical_size_z) == pytest.approx((0.1, 0.3))
    np.testing.assert_allclose(tifffile.imread(output), DYES[0], atol=0.01)


def test_nd2_through_a_stand_in_for_its_library(cli, monkeypatch):
    import nd2

    lens = nd2.structures.Microscope(objectiveNumericalAperture=1.2, immersionRefractiveIndex=1.33)
    channels = [
        Fake(channel=nd2.structures.ChannelMeta(name, 0, None, wave), microscope=lens,
             volume=Fake(axesCalibrated=(True,) * 3))
        for name, wave in (("DAPI", 460), ("GFP", 520))
    ]  # fmt: skip

    class File:
        is_legacy, binary_data = False, None

        def __init__(self, path):
            self.sizes = {"P": 2, "Z": 4, "C": 2, "Y": 16, "X": 20}
            self.experiment, self.metadata = [], Fake(channels=channels)
            self.asarray = lambda position: position + DYES.swapaxes(0, 1)[None]
            self.voxel_size = lambda: (0.1, 0.1, 0.4)

        __enter__, __exit__ = lambda self: self, lambda self, *error: None

    monkeypatch.setattr(nd2, "ND2File", File)
    Path("a.nd2").write_bytes(b"\xda\xce\xbe\n" + bytes(60))
    cli(f"deblur a.nd2 {THROUGH}")
    np.testing.assert_array_equal(tifffile.imread("a_s1.restored.ome.tif"), DYES + 1)
    assert (
        described("a_s1.restored.ome.tif").images[0].pixels.channels[1].emission_wavelength == 520
    )


def write_zarr(name, values, version=3):
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": a, "type": "space", "unit": "nanometer"} for a in "zyx"]
    level = {
        "path": "s0",
        "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 300, 100, 100]}],
    }
    own = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    own["omero"] = {"channels": [{"label": name} for name in ("DAPI", "GFP")[: values.shape[1]]]}
    group = zarr.create_group(
        name, zarr_format=version, attributes={"ome": own} if version == 3 else own
    )
    group.create_array("s0", shape=values.shape, dtype=values.dtype)[:] = values


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_is_read_and_written(cli, version):
    write_zarr("a.ome.zarr", DYES[None], version)
    assert cli(f"deblur a.ome.zarr/ {THROUGH}")["output"] == "a.restored.ome.tif"
    for _ in range(2):
        assert not cli(f"deblur a.restored.ome.tif {THROUGH} -o x.ome.zarr --overwrite")[
            "warnings"
        ][1:]
    group = zarr.open_group("x.ome.zarr")
    np.testing.assert_array_equal(group["0"], DYES)
    (scales,) = group.attrs["multiscales"]
    assert scales["datasets"][0]["coordinateTransformations"][0]["scale"] == pytest.approx(
        [1, 0.3, 0.1, 0.1]
    )
    assert [each["label"] for each in group.attrs["omero"]["channels"]] == ["DAPI", "GFP"]
    assert not list(Path().glob(".imrestore*"))


def test_no_other_folder_is_replaced_by_a_zarr(cli):
    Path("x.zarr/notes").mkdir(parents=True)
    write_zarr("a.zarr", DYES[None])
    assert "not a file" in cli.refuses(f"deblur face.png {THROUGH} -o x.zarr --overwrite")
    assert "is an input" in cli.refuses(f"deblur a.zarr {THROUGH} -o a.zarr/s0/x.tif")


@pytest.mark.parametrize("kernel", ["gaussian:1.2,z=1", "gaussian:1.2"])
def test_a_large_zarr_is_solved_in_blocks(cli, monkeypatch, rng, kernel):
    light = ndimage.gaussian_filter(rng.random((2, 2, 5, 30, 150)) ** 30 * 9e3, (0, 0, 1, 1.2, 1.2))
    write_zarr("a.zarr", rng.poisson(light + 50).astype("u2"))
    words = f"deblur a.zarr --kernel {kernel} --hessian-weight 1 --iterations 40 --tol 0"
    cli(f"{words} -o whole.tif")
    monkeypatch.setattr("imrestore.files.reading.LARGE", 1000)
    monkeypatch.setattr("imrestore.pipeline.blocks._MOST_OVERLAP", 0.2)
    summary = cli(f"{words} --tile 16")
    assert summary["output"] == "a.restored.ome.zarr" and summary["tiles"] > 4
    assert (
        psnr(zarr.open("a.restored.ome.zarr")["0"][:], tifffile.imread("whole.tif"), light.max())
        > 45
    )
    assert (
        json.loads(Path("a.restored.ome.zarr.run.json").read_text())["recipe"]["hessian_weight"]
        == 1
    )


def test_a_large_zarr_keeps_a_channel_that_has_no_blur(cli, monkeypatch, rng):
    values = rng.poisson(200, (1, 2, 2, 30, 150)).astype("u2")
    write_zarr("a.zarr", values)
    monkeypatch.setattr("imrestore.files.reading.LARGE", 1000)
    summary = cli("deblur a.zarr --kernel none;gaussian:1.2 --iterations 2 --tile 16")
    restored = zarr.open("a.restored.ome.zarr")["0"][:].reshape(values.shape)
    np.testing.assert_array_equal(restored[:, 0], values[:, 0])
    assert "blocks" in summary["notes"][-1] and (restored[:, 1] != values[:, 1]).any()


@pytest.mark.parametrize(("depth", "dtype", "scale"), [("8", "u1", 1 / 257), ("float", "f4", None)])
def test_blocks_are_written_at_a_stated_depth(cli, monkeypatch, rng, depth, dtype, scale):
    write_zarr("a.zarr", rng.poisson(25700, (1, 1, 1, 30, 60)).astype("u2"))
    monkeypatch.setattr("imrestore.files.reading.LARGE", 1000)
    summary = cli(
        f"deblur a.zarr --kernel gaussian:1 --tv-weight 99 --iterations 2 --depth {depth}"
    )
    out = zarr.open("a.restored.ome.zarr")["0"][:]
    assert "blocks" in summary["notes"][-1]
    assert (out.dtype, summary["output_scale"]) == (dtype, scale)
    assert out.mean() == pytest.approx(25700 * (scale or 1), rel=0.01)


def test_a_file_for_each_plane(cli):
    Path("planes").mkdir()
    for z, plane in enumerate(DYES[0], 8):
        tifffile.imwrite(f"planes/cell_z{z}.tif", plane)
    assert cli(f"deblur planes --stack {THROUGH}")["output"] == "planes.restored.tif"
    assert cli(f"deblur planes/*.tif --stack {THROUGH}")["output"] == "cell.restored.tif"
    np.testing.assert_array_equal(tifffile.imread("cell.restored.tif"), DYES[0])
    assert "--stack" in cli.run("deblur planes --kernel gaussian:1,z=1 -o out").stderr


@pytest.mark.parametrize("name", ["a.dng", "misnamed.tif"])
def test_a_raw_file_is_developed_and_solved_in_light(cli, name, face):
    light = np.kron(face / 255.0, np.ones((2, 2))) ** 2.2
    gains = np.tile([[0.5, 1], [1, 0.8]], (64, 64))  # What the white balance must undo.
    to_srgb = [3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.204, 1.057]
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Maker"), (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 4095), (50778, "H", 1, 21),
        (50721, "2i", 9, [n for v in to_srgb for n in (round(1e4 * v), 10000)]),
        (50728, "2I", 3, (5, 10, 1, 1, 8, 10)),
    ]  # fmt: skip
    mosaic = (4095 * gains * ndimage.gaussian_filter(light, 2)).round().astype("u2")
    tifffile.imwrite(name, mosaic, photometric="cfa", extratags=tags, metadata=None)
    summary = cli(f"deblur {name} --kernel gaussian:2")
    ours, shown = tifffile.imread(summary["output"]), 65535 * light ** (1 / 2.2)
    assert (summary["light"], ours.dtype, ours.shape) == ("linear", "u2", (128, 128, 3))
    assert (
        psnr(ours, shown[..., None], 65535)
        > psnr(read_picture(name).pixels, shown[..., None], 65535) + 1.5
        > 21
    )
    with Image.open(summary["output"]) as picture:
        assert picture.info["icc_profile"] and picture.getexif()[271] == "Maker"


def write_heic(name, face, **options):
    deep = np.repeat(face[..., None] * np.uint16(257), 3, axis=2)
    exif = Image.Exif()
    exif[271] = "Phone"
    picture = pillow_heif.from_bytes("RGB;16", face.shape, deep.tobytes())
    picture.save(name, quality=95, exif=exif.tobytes(), save_nclx_profile=True, **options)


@pytest.mark.parametrize(("primaries", "transfer"), [(12, 13), (9, 16)])
def test_a_colour_description_is_kept(cli, face, primaries, transfer):
    write_heic("a.heic", face, color_primaries=primaries, transfer_characteristics=transfer)
    summary = cli("deblur a.heic --kernel gaussian:1 --iterations 1")
    assert b"cICP" + bytes([primaries, transfer, 0, 1]) in Path(summary["output"]).read_bytes()
    assert summary["light"] == ("linear" if transfer == 13 else "stored")
    assert "colour description" in cli(f"deblur a.heic {THROUGH} -o x.tif")["warnings"][0]


def test_ten_bits_of_avif_and_a_second_heic(cli, face):
    ramp = np.tile(np.arange(1024, dtype="u2").reshape(32, 32, 1), 3)
    Path("a.avif").write_bytes(imagecodecs.avif_encode(ramp, level=100, bitspersample=10))
    ours = imagecodecs.imread(cli(f"deblur a.avif {THROUGH}")["output"])
    np.testing.assert_allclose(ours / 65535, ramp / 1023, atol=0.001)
    two = pillow_heif.from_pillow(Image.fromarray(face))
    two.add_from_pillow(Image.fromarray(face.T))
    two.save("two.heic")
    assert "2 pictures" in cli(f"deblur two.heic {THROUGH}")["warnings"][0]


@pytest.mark.parametrize(
    ("name", "content", "cure"),
    [
        ("meas.dat", bytes(4) + b"\2" + bytes(99), "siemens_to_ismrmrd"),
        ("P12345.7", b"\x80" * 99, "ge_to_ismrmrd"),
        ("cells.oir", b"OLYMPUSRAWFORMAT\0", "bfconvert"),
        ("cells.czi", b"ZISRAWFILE" + bytes(99), "damaged"),
        ("a.nef", b"II*\0" + bytes(99), "damaged"),
    ],
)
def test_what_cannot_be_read_is_named(cli, name, content, cure):
    Path(name).write_bytes(content)
    assert cure in cli.refuses(f"deblur {name}")


def test_a_lacking_library_names_its_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "czifile", None)
    monkeypatch.delitem(sys.modules, "imrestore.files.codecs.czi", raising=False)
    Path("a.czi").write_bytes(b"ZISRAWFILE" + bytes(99))
    assert "'.[microscopy]'" in cli.refuses("deblur a.czi")
