"""The makers' conventions: the order of colours, rows and planes; signs; packing; times."""

import gzip
import struct
from pathlib import Path

import imagecodecs
import mrcfile
import numpy as np
import ome_types
import pillow_heif
import pytest
import tifffile
import zarr
from vendors import lif_image, write_czi, write_deltavision, write_lif, write_nd2

from imrestore.files.geometry import Step, micrometres
from imrestore.files.reading import read_picture, series_of

pytestmark = pytest.mark.usefixtures("cli")
THROUGH = "--kernel identity --model tv --tv-weight 1e-6 --iterations 0"


def counting(*shape, dtype="u1"):
    return (np.arange(np.prod(shape)) * 7).astype(dtype).reshape(shape)


def test_a_colour_nd2_is_stored_as_blue_green_red():
    write_nd2("a.nd2", (colours := counting(1, 4, 8, 3))[..., ::-1])
    np.testing.assert_array_equal(read_picture("a.nd2").pixels, colours[0])


@pytest.mark.parametrize(
    ("period", "stamps", "step", "times"),
    [
        (250.0, (), 0.25, None),
        (0.0, (5, 45, 85), 0.04, None),
        (0.0, (0, 40, 900), 0, [0, 0.04, 0.9]),
    ],
)
def test_an_nd2_counts_milliseconds(period, stamps, step, times):
    write_nd2("a.nd2", counting(3, 4, 8, 1), period, stamps)
    metadata = read_picture("a.nd2").metadata
    assert metadata["spacing"].get("t", Step(0, "s")).to("s") == pytest.approx(step)
    assert metadata.get("times") == times


def test_real_nd2_files(data):
    import nd2

    for name, axes, z in ("coarse_stack", "zyx", {"z": 6}), ("with_brightfield", "cyx", {}):
        picture = read_picture(path := data / f"formats/vendor/{name}.nd2")
        np.testing.assert_array_equal(picture.pixels, nd2.imread(path))
        assert picture.axes == axes
        assert micrometres(picture.metadata) == pytest.approx({"x": 0.3234, "y": 0.3234} | z, 1e-3)


def test_a_real_deltavision_file_is_its_librarys_upside_down(data):
    import mrc

    with mrc.DVFile(path := data / "formats/vendor/toxo.dv") as file:
        np.testing.assert_array_equal(read_picture(path).pixels, file.asarray()[..., ::-1, :])


@pytest.mark.parametrize("end", "<>")
@pytest.mark.parametrize(("code", "order"), [(0, "pctz"), (1, "ptzc"), (4, "tpcz"), (9, "tczp")])
def test_deltavisions_panels_and_rows(code, order, end):
    shown = counting(2, 3, 2, 4, 5, 6, dtype="u2")
    stored = np.einsum(f"ptczyx->{order}yx", shown)[..., ::-1, :].reshape(-1, 5, 6)
    write_deltavision("a.dv", stored, times=3, channels=2, panels=2, order=code, end=end)
    assert len(series_of("a.dv")) == 2
    np.testing.assert_array_equal((picture := read_picture("a.dv:1")).pixels, shown[1])
    assert micrometres(picture.metadata) == {"x": 0.125, "y": 0.25, "z": 0.5}


def test_an_older_deltavision_file_counts_positions_as_times():
    planes = counting(6, 5, 6, dtype="u2")
    visits = [(5 * n, 10 + 90 * (n % 2), 20, 0) for n in range(6)]
    write_deltavision("a.dv", planes, times=6, stamps=visits)
    np.testing.assert_array_equal((second := read_picture("a.dv:1")).pixels, planes[1::2, ::-1])
    assert (second.metadata["position"]["x"].size, second.metadata["spacing"]["t"].size) == (
        100,
        10,
    )
    write_deltavision("a.dv", planes, times=6, stamps=[(n, n, n, 0) for n in range(6)])
    assert read_picture("a.dv").pixels.shape == planes.shape


@pytest.mark.parametrize(("axes", "down"), [("ZX", Step(3, "µm")), ("TX", Step(4, "s"))])
def test_a_lifs_section_is_a_series_after_the_others(axes, down):
    values = counting(5, 6)
    write_lif("a.lif", section=lif_image(values, axes), plan=lif_image(values + 1, "YX"))
    assert series_of("a.lif") == ["plan", "section"]
    np.testing.assert_array_equal((section := read_picture("a.lif:1")).pixels, values)
    assert section.metadata["spacing"]["y"].to(down.unit) == pytest.approx(down.size)
    assert read_picture("a.lif:0").metadata["optics"] and not section.metadata["optics"]


def test_a_lifs_tiles_have_their_places():
    tiles = '<Attachment Name="TileScanInfo"><Tile PosX="0.001"/><Tile PosX="0.002"/></Attachment>'
    write_lif("a.lif", mosaic=lif_image(values := counting(2, 5, 6), "MYX", tiles))
    np.testing.assert_array_equal((tile := read_picture("a.lif:1")).pixels, values[1])
    assert tile.metadata["position"] == {"x": Step(2000, "µm")}


@pytest.mark.parametrize(
    ("dtype", "imod", "top"),
    [("u1", 0, 0), ("i1", 1, 200), ("u1", None, 200), ("i1", None, 100), ("u2", None, 6e4)],
)
@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz"])
def test_the_sign_of_an_mrc_gzipped_or_not(name, dtype, imod, top):
    values = (counting(2, 6, 8, dtype="u2") * 97).astype(dtype)
    mrcfile.write("signed.mrc", values.view(f"i{values.itemsize}"))
    content = bytearray(Path("signed.mrc").read_bytes())
    struct.pack_into("<2f", content, 76, 0, top)
    if imod is not None:
        struct.pack_into("<4si", content, 152, b"IMOD", imod)
    Path(name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    np.testing.assert_array_equal(read_picture(name).pixels, values, strict=True)


def test_an_mrcs_header_says_what_its_axes_are():
    with mrcfile.new("a.mrc", counting(2, 6, 8, dtype="f4")) as file:
        file.set_image_stack()
        file.voxel_size, file.header.origin = (1e4, 2e4, 3e4), (5, 0, 0)
        file.header.mapc, file.header.mapr = 2, 1
    picture = read_picture("a.mrc")
    assert (picture.axes, micrometres(picture.metadata)) == ("tyx", {"x": 2, "y": 1})
    assert picture.metadata["position"] == {"y": Step(5, "Å")}


def test_a_deep_heics_white_is_the_top():
    pillow_heif.from_bytes("RGB;16", (16, 16), b"\xff" * 1536).save("a.heic", quality=-1)
    assert (read_picture("a.heic").pixels == 65535).all()


def low_bytes_first(frame):
    return frame.view("u1").reshape(-1, 2).T.tobytes()


@pytest.mark.parametrize("colour", [(), (3,)])
@pytest.mark.parametrize(
    ("code", "pack"),
    [
        (0, np.ndarray.tobytes),
        (2, lambda frame: imagecodecs.lzw_encode(frame.tobytes())),
        (5, lambda frame: imagecodecs.zstd_encode(frame.tobytes())),
        (6, lambda frame: b"\1" + imagecodecs.zstd_encode(frame.tobytes())),
        (6, lambda frame: b"\3\1\0" + imagecodecs.zstd_encode(frame.tobytes())),
        (6, lambda frame: b"\3\1\1" + imagecodecs.zstd_encode(low_bytes_first(frame))),
    ],
)
def test_a_compressed_czi(code, pack, colour):
    write_czi("a.czi", stored := counting(2, 6, 8, *colour, dtype="u2"), code, pack)
    shown = stored[..., ::-1] if colour else stored
    np.testing.assert_array_equal(read_picture("a.czi").pixels, shown)


@pytest.mark.parametrize(
    ("offsets", "step", "times"), [("1 3.5 6", 2.5, []), ("0 1 60", None, [0, 1, 60])]
)
def test_a_czis_list_of_times_reaches_ome(cli, offsets, step, times):
    listed = f"<T><Positions><List><Offsets>{offsets}</Offsets></List></Positions></T>"
    write_czi("a.czi", counting(3, 8, 8, dtype="u2"), dimensions=listed)
    output = cli(f"deblur a.czi {THROUGH}")["output"]
    pixels = ome_types.from_xml(tifffile.tiffcomment(output)).images[0].pixels
    assert (pixels.time_increment, [plane.delta_t for plane in pixels.planes]) == (step, times)


@pytest.mark.parametrize("absent", [False, True])
@pytest.mark.filterwarnings("ignore:.*lacks")
def test_without_a_plane_count_each_file_of_a_set_gives_all_its_pages(absent):
    values = counting(2, 3, 6, 8)
    files = "".join(
        f'<TiffData FirstC="{c}"><UUID FileName="{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in range(2)
    )
    for c in range(2 - absent):
        xml = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"
        UUID="urn:uuid:{c}"><Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="8" SizeY="6"
        SizeZ="3" SizeC="2" SizeT="1">{files}</Pixels></Image></OME>"""
        options = {"metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(f"{c}.ome.tif", values[c], description=xml, **options)
    np.testing.assert_array_equal(read_picture("0.ome.tif").pixels, values[0] if absent else values)


@pytest.mark.parametrize("unit", [{"unit": "micrometer"}, {}])
def test_a_zarrs_transformations_are_composed_and_kept(cli, unit):
    def moves(scale, translation):
        own = {"scale": scale, "translation": translation}
        return {"coordinateTransformations": [{"type": k, k: v} for k, v in own.items()]}

    axes = [{"name": a, "type": "space", **unit} for a in "zyx"]
    level = {"path": "0"} | moves([4, 2, 2], [1, 0, -3])
    scales = {"axes": axes, "datasets": [level]} | moves([0.5, 0.25, 0.125], [0, 7, 1])
    group = zarr.create_group("a.zarr", zarr_format=2, attributes={"multiscales": [scales]})
    group.create_array("0", data=counting(2, 8, 8))
    assert not [w for w in cli(f"deblur a.zarr {THROUGH} -o b.zarr")["warnings"] if "keep" in w]
    (written,) = zarr.open("b.zarr").attrs["multiscales"]
    assert written["datasets"] == [{"path": "0"} | moves([2, 0.5, 0.25], [0.5, 7, 0.625])]
    assert written["axes"] == axes
    output = cli(f"deblur a.zarr {THROUGH}")["output"]
    pixels = ome_types.from_xml(tifffile.tiffcomment(output)).images[0].pixels
    assert [(p.position_z, p.position_y) for p in pixels.planes] == [(0.5, 7), (2.5, 7)]
    assert pixels.physical_size_x == 0.25


def write_dng(name, sites, black=0):
    matrix = [n for v in (67, -6, -10, -43, 125, 20, -9, 22, 57) for n in (v, 100)]
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Maker"), (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)), (50714, "H", 1, black), (50717, "H", 1, 16000),
        (50721, "2i", 9, matrix), (50728, "2I", 3, (1, 2, 1, 1, 2, 3)),
    ]  # fmt: skip
    tifffile.imwrite(name, sites.astype("u2"), photometric="cfa", extratags=tags, metadata=None)


@pytest.mark.parametrize("black", [0, 2000])
def test_highlights_are_white_and_leave_the_exposure_alone(black):
    sites = np.full((64, 64), black + 2000)
    write_dng("dull.dng", sites, black)
    sites[24:, 24:], sites[2, 60] = 13500, 16000  # The sensor saturates early; one site is hot.
    write_dng("lit.dng", sites, black)
    dull, lit = read_picture("dull.dng").pixels, read_picture("lit.dng").pixels
    assert (lit[32:, 32:] == 65535).all()
    np.testing.assert_allclose(lit[:16, :16], dull[:16, :16], rtol=0.002)


def test_a_bright_part_with_noise_is_not_saturated(rng):
    write_dng("a.dng", rng.normal(13500, 100, (64, 64)))
    assert read_picture("a.dng").pixels.min(axis=-1).max() < 65535


@pytest.mark.parametrize("name", ["a.dng", "a.heic", "a.avif"])
@pytest.mark.parametrize("level", [3, 500])
def test_depth_that_a_reader_added_is_scaled_back(cli, name, level):
    flat = np.full((64, 64, 3), level, "u2")
    if name == "a.dng":
        write_dng(name, flat[..., 0] * 4)
    elif name == "a.heic":
        pillow_heif.from_bytes("RGB;16", (64, 64), (flat << 6).tobytes()).save(name)
    else:
        Path(name).write_bytes(imagecodecs.avif_encode(flat, level=100, bitspersample=10))
    cli(f"inpaint {name} --mask nan --model tv -o a.jpg")
    wanted = read_picture(name).pixels.mean() / 257
    assert read_picture("a.jpg").pixels.mean() == pytest.approx(wanted, abs=1.5)
