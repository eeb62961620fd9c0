"""Small files in the microscope makers' formats, built from their layouts."""

import struct
from pathlib import Path

import numpy as np


def _variant(name, value):
    """An entry of Nikon's metadata: its type, its name, and its value or its own entries."""
    label = f"{name}\0".encode("utf-16-le")
    kind = {bool: 1, int: 3, float: 6, str: 8, dict: 11}[type(value)]
    head = struct.pack("BB", kind, len(name) + 1) + label
    if kind == 8:
        return head + f"{value}\0".encode("utf-16-le")
    if kind != 11:
        return head + struct.pack({1: "?", 3: "<I", 6: "<d"}[kind], value)
    entries = b"".join(map(_variant, value, value.values()))
    sizes = struct.pack("<IQ", len(value), len(head) + 12 + len(entries))
    return head + sizes + entries + bytes(8 * len(value))


def write_nd2(name, frames, period=None, stamps=()):
    """`frames` are bytes, as (times, rows, columns, samples). Times are in milliseconds."""
    count, rows, columns, samples = frames.shape
    attributes = {"uiWidth": columns, "uiWidthBytes": columns * samples, "uiHeight": rows}
    attributes |= {"uiComp": samples, "uiBpcInMemory": 8, "uiBpcSignificant": 8}
    plane = {"uiCompCount": samples, "sDescription": "Cam", "uiModalityMask": 2}
    plane["pFluorescentProbe"] = {"m_sName": ""}
    planes = {"uiCount": 1, "uiCompCount": samples, "sPlaneNew": {"a0": plane}}
    optics = {"bCalibrated": True, "dCalibration": 0.5, "dObjectiveNA": 0.4, "dRefractIndex1": 1.0}
    chunks = {
        "ImageAttributesLV": _variant(
            "SLxImageAttributes", attributes | {"uiSequenceCount": count}
        ),
        "ImageMetadataSeqLV|0": _variant("SLxPictureMetadata", optics | {"sPicturePlanes": planes}),
        "CustomData|AcqTimesCache": np.array(stamps, "<f8").tobytes(),
    }
    if period is not None:
        loop = {"uiCount": count, "dStart": 0.0, "dPeriod": period, "dDuration": 0.0}
        chunks["ImageMetadataLV"] = _variant("SLxExperiment", {"eType": 1, "uLoopPars": loop})
    chunks |= {f"ImageDataSeq|{n}": bytes(8) + frame.tobytes() for n, frame in enumerate(frames)}

    def framed(label, body):
        return struct.pack("<IIQ", 0xABECEDA, len(label), len(body)) + label + body

    content, index = framed(b"ND2 FILE SIGNATURE CHUNK NAME01!", struct.pack("64s", b"Ver3.0")), b""
    for label, body in ((f"{key}!".encode(), body) for key, body in chunks.items()):
        index += label + struct.pack("<2Q", len(content), len(body))
        content += framed(struct.pack("4072s", label), body)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    Path(name).write_bytes(content + framed(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def write_deltavision(name, planes, times=1, channels=1, panels=0, order=0, stamps=(), end="<"):
    """`stamps` are each plane's time, x, y and z."""
    extended = np.insert(np.reshape(stamps, (-1, 4)), [0, 0], 0, axis=1).astype(end + "f4")
    header = bytearray(1024)
    for at, kinds, *numbers in (
        (0, "4i", *planes.shape[::-1], 6),
        (40, "3f", 0.125, 0.25, 0.5),
        (92, "iH", extended.nbytes, 0xC0A0),
        (128, "2h", 1, 5),
        (160, "h", 100 if panels else 0),
        (180, "2h", times, order),
        (196, "3h", channels, 525, 632),
        (880, "i", panels),
    ):
        struct.pack_into(end + kinds, header, at, *numbers)
    Path(name).write_bytes(header + extended.tobytes() + planes.astype(end + "u2").tobytes())


FLIM = """<SingleMoleculeDetection IsImage="true"><Dataset><RawData>
<LaserPulseFrequency>8e7</LaserPulseFrequency><ClockPeriod>1e-10</ClockPeriod><Dimensions>
<Dimension><DimensionIdentifier>X</DimensionIdentifier><Size>4</Size></Dimension>
<Dimension><DimensionIdentifier>Y</DimensionIdentifier><Size>4</Size></Dimension>
</Dimensions></RawData></Dataset></SingleMoleculeDetection>"""


def lif_image(values, axes, more=""):
    """Its description and its bytes. Steps are 1, 2 and 3 µm along x, y and z, and 4 s."""
    dimensions = ""
    for axis, size, stride in zip(axes, values.shape, values.strides, strict=True):
        code = {"X": 1, "Y": 2, "Z": 3, "T": 4, "M": 10}[axis]
        length = code * (size - 1) * (1 if axis == "T" else 1e-6)
        dimensions += f"""<DimensionDescription DimID="{code}" NumberOfElements="{size}" Origin="0"
        Length="{length}" Unit="m" BitInc="0" BytesInc="{stride}"/>"""
    described = f"""<Image><ImageDescription><Channels><ChannelDescription DataType="0" Min="0"
    ChannelTag="0" Resolution="8" Max="255" Unit="" LUTName="" IsLUTInverted="0" BytesInc="0"
    BitInc="0" NameOfMeasuredQuantity=""/></Channels><Dimensions>{dimensions}</Dimensions>
    </ImageDescription><Attachment NumericalAperture="1.3"/>{more}</Image>"""
    return described, values.tobytes()


def write_lif(name, **images):
    elements = "".join(
        f'<Element Name="{key}"><Data>{text}</Data>'
        f'<Memory Size="{len(body)}" MemoryBlockID="{key}"/></Element>'
        for key, (text, body) in images.items()
    )
    xml = f'<LMSDataContainerHeader Version="2"><Element Name="all"><Children>{elements}'
    xml += "</Children></Element></LMSDataContainerHeader>"
    content = struct.pack("<IIBI", 112, 2 * len(xml) + 5, 42, len(xml)) + xml.encode("utf-16-le")
    for key, (_, body) in images.items():
        content += struct.pack("<IIBQBI", 112, 2 * len(key) + 14, 42, len(body), 42, len(key))
        content += key.encode("utf-16-le") + body
    Path(name).write_bytes(content)


def write_czi(name, frames, code=0, pack=np.ndarray.tobytes, dimensions="", shrunk=()):
    """`frames` are 16-bit, as (times, rows, columns) and perhaps blue, green, red. The time points
    that are `shrunk` claim to cover twice their width. As on a stage, rows start at 100."""

    def segment(label, body):
        return struct.pack("16s2q", label, len(body), len(body)) + body

    start, blocks, entries = 32 + 512, b"", b""
    for t, frame in enumerate(frames):
        rows, columns = frame.shape[:2]
        kind, body = 4 if frame.ndim == 3 else 1, pack(frame)
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, start + len(blocks), 0, code, 0, 3)
        entry += struct.pack("<4siifi", b"X", 0, columns * (1 + (t in shrunk)), 0, columns)
        entry += struct.pack("<4siifi", b"Y", 100, rows, 0, rows)
        entry += struct.pack("<4siifi", b"T", t, 1, 0, 1)
        blocks += segment(b"ZISRAWSUBBLOCK", struct.pack("<iiq240s", 0, 0, len(body), entry) + body)
        entries += entry
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(frames)) + entries)
    xml = f"<ImageDocument><Metadata><Information><Image><Dimensions>{dimensions}</Dimensions>"
    xml = (xml + "</Image></Information></Metadata></ImageDocument>").encode()
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    at = start + len(blocks)
    header = struct.pack("<i44xiqqiq", 1, 0, at, at + len(directory), 0, 0).ljust(512, b"\0")
    Path(name).write_bytes(segment(b"ZISRAWFILE", header) + blocks + directory + metadata)
