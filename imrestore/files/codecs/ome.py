"""OME's XML: an image's spacing, channels and optics, and the files that hold its planes."""

import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from imrestore.arrays import Array
from imrestore.files.geometry import (
    NO_UNIT,
    Step,
    optics_of,
    position_of,
    refractive_index,
    spacing_of,
    timed,
    with_disk_pinhole,
)
from imrestore.files.modality import mode_of

_STEPS = {axis: f"PhysicalSize{axis.upper()}" for axis in "xyz"} | {"t": "TimeIncrement"}
_WAVELENGTHS = {"wavelength": "EmissionWavelength", "excitation": "ExcitationWavelength"}
_MODALITY = "AcquisitionMode", "ContrastMethod", "IlluminationType"
_MODES = {
    "widefield": "WideField",
    "deconvolved": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "Airyscan": "LaserScanningConfocalMicroscopy",
    "spinning-disk": "SpinningDiskConfocal",
    "slit-scanning": "SlitScanConfocal",
    "multiphoton": "MultiPhotonMicroscopy",
    "TIRF": "TIRF",
    "light-sheet": "SPIM",
}
"""The nearest AcquisitionMode to each of ours."""
_OURS = "imrestore/optics"
"""The namespace of a channel's annotation, for what OME has no words: a pinhole in Airy units, and
some modes."""
_TYPES = {"float32": "float", "float64": "double"}


def parsed(xml: str) -> Any:
    if "<!ENTITY" in xml:
        raise ValueError("its description defines XML entities")
    return ElementTree.fromstring(xml)


def _text(root: Any) -> bytes:
    ElementTree.register_namespace("", root.tag.removesuffix("OME").strip("{}"))
    text = ElementTree.tostring(root, "us-ascii", xml_declaration=True)
    return text.replace(b"us-ascii", b"UTF-8", 1)


def metadata_of(root: Any, image: Any) -> dict[str, Any]:
    """Under `OME` is the description of this image alone."""
    pixels = image.find("{*}Pixels")
    steps = {
        axis: (pixels.get(name), pixels.get(f"{name}Unit", "s" if axis == "t" else "µm"))
        for axis, name in _STEPS.items()
    }
    names = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    firsts = [p for p in pixels.findall("{*}Plane") if p.get("TheZ") == p.get("TheC") == "0"]
    firsts.sort(key=lambda plane: int(plane.get("TheT", 0)))
    place = firsts[0].attrib if firsts else {}
    position = position_of(
        **{
            a.lower(): (place.get(f"Position{a}"), place.get(f"Position{a}Unit", NO_UNIT))
            for a in "XYZ"
        }
    )
    stamps = [Step(float(p.get("DeltaT", "nan")), p.get("DeltaTUnit", "s")).to("s") for p in firsts]
    seconds = [each for each in stamps if each is not None and math.isfinite(each)]
    found = timed(spacing_of(**steps), seconds if str(len(seconds)) == pixels.get("SizeT") else ())
    found |= {"channels": names if all(names) else None, "position": position}
    alone, several = ElementTree.Element(root.tag, root.attrib), len(root.findall("{*}Image")) > 1
    # A plate would refer to the images that have gone.
    dropped = ("}Image", *("}Plate", "}Screen", "}Dataset") * several)
    alone.extend(each for each in root if each is image or not each.tag.endswith(dropped))
    return found | {"optics": _optics(root, image), "OME": _text(alone).decode()}


def _optics(root: Any, image: Any) -> list[dict[str, Any]]:
    settings = {} if (found := image.find("{*}ObjectiveSettings")) is None else found.attrib
    lenses = [each.attrib for each in root.findall("{*}Instrument/{*}Objective")]
    named = [lens for lens in lenses if lens.get("ID") == settings.get("ID")]
    lens: dict[str, str] = next(iter(named or lenses * (len(lenses) == 1)), {})
    index = refractive_index(
        settings.get("RefractiveIndex"), lens.get("Immersion"), settings.get("Medium")
    )
    notes = {
        note.get("ID"): {each.get("K"): each.text for each in note.findall("{*}Value/{*}M")}
        for note in root.findall("{*}StructuredAnnotations/{*}MapAnnotation")
        if note.get("Namespace") == _OURS
    }

    def length(channel: Any, name: str, unit: str) -> float | None:
        step = spacing_of(x=(channel.get(name), channel.get(f"{name}Unit", unit))).get("x")
        return step.to(unit) if step else None

    def of_channel(channel: Any) -> dict[str, Any]:
        emitted, exciting = (length(channel, name, "nm") for name in _WAVELENGTHS.values())
        mode = mode_of(*map(channel.get, _MODALITY), name=channel.get("Name"))
        named = [notes.get(each.get("ID"), {}) for each in channel.findall("{*}AnnotationRef")]
        ours = {key: text for note in named for key, text in note.items()}
        mode, pinhole = ours.get("mode", mode), ours.get("pinhole")
        optics = optics_of(lens.get("LensNA"), index, emitted, exciting, mode, pinhole)
        diameter = length(channel, "PinholeSize", "µm")
        return with_disk_pinhole(optics, diameter, lens.get("NominalMagnification"))

    channels = image.findall("{*}Pixels/{*}Channel") or [ElementTree.Element("Channel")]
    return [of_channel(each) for each in channels]


class Plane(NamedTuple):
    place: tuple[int, ...]
    file: Path
    page: int


def sizes_of(image: Any) -> dict[str, int]:
    """How many planes lie along each axis, slowest first."""
    pixels = image.find("{*}Pixels")
    sizes = {a: int(pixels.get(f"Size{a}")) for a in pixels.get("DimensionOrder")[:1:-1]}
    samples = [int(each.get("SamplesPerPixel", 1)) for each in pixels.findall("{*}Channel")]
    return sizes | {"C": sizes["C"] // max(samples, default=1)}


def files_of(image: Any, path: Path, own: str | None) -> Iterator[tuple[Any, Path]]:
    """Each `TiffData` with its file, which is only ever sought beside `path`. That has the UUID
    `own`, so it may have been renamed."""
    for data in image.findall("{*}Pixels/{*}TiffData"):
        uuid = data.find("{*}UUID")
        here = uuid is None or (uuid.text or "").strip() == own or not uuid.get("FileName")
        name = "" if here else uuid.get("FileName").replace("\\", "/").rpartition("/")[2]
        yield data, path if here else path.parent / name


def planes_of(
    image: Any, path: Path, own: str | None, pages: Callable[[Path], int]
) -> Iterator[Plane]:
    """`pages` counts a file's, which are all taken unless the description picks some."""
    sizes = sizes_of(image)
    shape, total = tuple(sizes.values()), math.prod(sizes.values())
    for data, file in files_of(image, path, own):
        first = int(np.ravel_multi_index([int(data.get(f"First{a}", 0)) for a in sizes], shape))
        count = int(data.get("PlaneCount") or (1 if "IFD" in data.attrib else pages(file)))
        for n in range(min(count, total - first)):
            place = tuple(map(int, np.unravel_index(first + n, shape)))
            yield Plane(place, file, int(data.get("IFD", 0)) + n)


def _quantity(name: str, axis: str, step: Step) -> dict[str, str]:
    """The attributes of a length or a time; none if OME has no unit for it."""
    unit = "s" if axis == "t" else NO_UNIT if step.unit == NO_UNIT else "µm"
    size = step.to(unit)
    return {} if size is None else {name: str(size), f"{name}Unit": unit}


def _add_mode_and_pinhole(root: Any, channel: Any, optics: Mapping[str, Any]) -> None:
    namespace, mode = root.tag.removesuffix("OME"), optics.get("mode")
    channel.attrib |= {"AcquisitionMode": _MODES[mode]} if mode in _MODES else {}
    channel.attrib |= {"IlluminationType": "Transmitted"} if mode == "transmitted" else {}
    ours = {"mode": mode} if mode and mode != mode_of(*map(channel.get, _MODALITY)) else {}
    ours |= {"pinhole": str(optics["pinhole"])} if "pinhole" in optics else {}
    if not ours:
        return
    if (notes := root.find("{*}StructuredAnnotations")) is None:
        notes = ElementTree.SubElement(root, namespace + "StructuredAnnotations")
    name = f"Annotation:{len(notes)}"
    note = ElementTree.SubElement(notes, namespace + "MapAnnotation", ID=name, Namespace=_OURS)
    value = ElementTree.SubElement(note, namespace + "Value")
    for key, text in ours.items():
        ElementTree.SubElement(value, namespace + "M", K=key).text = text
    channel.insert(0, ElementTree.Element(namespace + "AnnotationRef", ID=name))


def _add_planes(pixels: Any, metadata: Mapping[str, Any]) -> None:
    """Each plane's place and time, if the steps alone do not give them."""
    position, times = metadata.get("position") or {}, metadata.get("times") or []
    if not (position or times):
        return
    sizes = {a: int(pixels.get(f"Size{a}")) for a in "TZ"}
    steps = metadata.get("spacing", {})

    def along(axis: str, n: int) -> dict[str, str]:
        start, name = position[axis], "DeltaT" if axis == "t" else f"Position{axis.upper()}"
        step = (axis in steps and steps[axis].to(start.unit)) or 0
        return (
            {} if n and not step else _quantity(name, axis, Step(start.size + n * step, start.unit))
        )

    for t, c, z in np.ndindex(sizes["T"], len(pixels.findall("{*}Channel")), sizes["Z"]):
        plane = {"TheT": str(t), "TheC": str(c), "TheZ": str(z)}
        for axis in (axis for axis in "xyzt" if axis in position):
            plane |= along(axis, {"t": t, "z": z}.get(axis, 0))
        if len(times) == sizes["T"]:
            plane |= _quantity("DeltaT", "t", Step(times[t], "s"))
        ElementTree.SubElement(pixels, pixels.tag.removesuffix("Pixels") + "Plane", plane)


def described(samples: Array, axes: str, metadata: Mapping[str, Any]) -> bytes:
    """A new description. `axes` are tifffile's."""
    fields: dict[str, Any] = {}
    for axis, step in metadata.get("spacing", {}).items():
        fields |= _quantity(_STEPS[axis], axis, step) if axis in _STEPS else {}
    sizes, xml = dict(zip(axes, samples.shape, strict=True)), tifffile.OmeXml()
    stored = math.prod(samples.shape[: axes.index("Y")]), 1, 1, sizes["Y"], sizes["X"]
    xml.addimage(samples.dtype, samples.shape, (*stored, sizes.get("S", 1)), axes=axes, **fields)
    root = parsed(xml.tostring())
    image, namespace = root.find("{*}Image"), root.tag.removesuffix("OME")
    channels, optics = image.findall("{*}Pixels/{*}Channel"), metadata.get("optics") or [{}]
    names = metadata.get("channels") or []
    for c, channel in enumerate(channels):
        own = optics[c % len(optics)] if len(optics) in (1, len(channels)) else {}
        channel.attrib |= {name: str(own[k]) for k, name in _WAVELENGTHS.items() if k in own}
        channel.attrib |= {"Name": names[c]} if len(names) == len(channels) else {}
        _add_mode_and_pinhole(root, channel, own)
    _add_planes(image.find("{*}Pixels"), metadata)
    if (lens := optics[0]).keys() & {"na", "index"}:
        root.insert(
            0, instrument := ElementTree.Element(namespace + "Instrument", ID="Instrument:0")
        )
        aperture = {"LensNA": str(lens["na"])} if "na" in lens else {}
        ElementTree.SubElement(
            instrument, namespace + "Objective", {"ID": "Objective:0", **aperture}
        )
        index = {"RefractiveIndex": str(lens["index"])} if "index" in lens else {}
        image[:0] = (
            ElementTree.Element(namespace + "InstrumentRef", ID="Instrument:0"),
            ElementTree.Element(namespace + "ObjectiveSettings", {"ID": "Objective:0", **index}),
        )
    return _text(root)


def revised(xml: str, samples: Array, planes: int) -> bytes:
    """The input's own description, for its image as it now lies in a file of its own."""
    root = parsed(xml)
    root.attrib.pop("UUID", None)
    pixels = root.find("{*}Image/{*}Pixels")
    for old in (*pixels.findall("{*}TiffData"), *pixels.findall("{*}MetadataOnly")):
        pixels.remove(old)
    namespace = pixels.tag.removesuffix("Pixels")
    data = ElementTree.Element(namespace + "TiffData", IFD="0", PlaneCount=str(planes))
    pixels.insert(len(pixels.findall("{*}Channel")), data)
    stored = _TYPES.get(samples.dtype.name, samples.dtype.name)
    if pixels.get("Type") != stored and "SignificantBits" in pixels.attrib:
        pixels.set("SignificantBits", str(8 * samples.itemsize))
    pixels.set("Type", stored)
    pixels.set("BigEndian", "false")
    return _text(root)
