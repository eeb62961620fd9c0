"""What an OME-TIFF's description says of its series, and of a set of files that share one."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from imrestore.errors import InputError, warn
from imrestore.files.codecs import ome
from imrestore.files.picture import Admit, Picture, squeezed
from imrestore.files.series import announce
from imrestore.files.text import read_text


class Description(NamedTuple):
    root: Any
    images: list[Any]
    """Those with planes in this file."""
    path: Path
    uuid: str | None

    @classmethod
    def of(cls, tiff: Any, path: Path) -> "Description | None":
        """None if there is none, here or in a companion file."""
        if not tiff.is_ome:
            return None
        root = ome.parsed(tiff.ome_metadata)
        uuid = root.get("UUID")
        if (elsewhere := root.find("{*}BinaryOnly")) is not None:
            companion = path.parent / Path(elsewhere.get("MetadataFile", "")).name
            if not companion.is_file():
                return None
            if companion.suffix.lower() in (".tif", ".tiff"):
                with tifffile.TiffFile(companion, _multifile=False) as other:
                    root = ome.parsed(other.ome_metadata or "")
            else:
                root = ome.parsed(read_text(companion))
        whole = cls(root, root.findall("{*}Image"), path, uuid)
        images = [each for each in whole.images if path in whole.files(each)]
        return whole._replace(images=images) if images else None

    @property
    def names(self) -> list[str]:
        return [image.get("Name", "") for image in self.images]

    def files(self, image: Any) -> set[Path]:
        return {file for _, file in ome.files_of(image, self.path, self.uuid)}


def _pages(file: Path) -> int:
    if not file.is_file():
        return 0
    with tifffile.TiffFile(file, _multifile=False) as tiff:
        return len(tiff.pages)


def read_planes(description: Description, image: Any, page: Any, admit: Admit) -> Picture:
    """The whole set; or if some of its files are absent, the planes of those that are not."""
    path, sizes = description.path, ome.sizes_of(image)
    axes = "".join(sizes).lower().replace("c", "d" if page.samplesperpixel > 1 else "c") + "yx"
    plane = page.imagelength, page.imagewidth, page.samplesperpixel
    announce(admit, (*sizes.values(), *plane), axes + "s")
    absent = sorted(file.name for file in description.files(image) if not file.is_file())
    planes = [
        each
        for each in ome.planes_of(image, path, description.uuid, _pages)
        if each.file.name not in absent
    ]
    kept = [sorted(set(each)) for each in zip(*(p.place for p in planes), strict=True)]
    values = np.zeros((*map(len, kept), *plane), page.dtype)
    if absent and len(planes) < values[..., 0, 0, 0].size:
        raise InputError(f"{path} is part of a set that lacks {absent[0]}: put that beside it")
    if (blank := values[..., 0, 0, 0].size - len(planes)) > 0:
        warn(f"{blank} planes of {path.name} were never stored, and are read as black")
    by_file = defaultdict(list)
    for each in planes:
        by_file[each.file].append(each)
    for file, own in by_file.items():
        with tifffile.TiffFile(file, _multifile=False) as tiff:
            for each in own:
                samples = tiff.pages[each.page].asarray()
                samples = np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else samples
                values[*map(list.index, kept, each.place)] = samples.reshape(plane)
    metadata = ome.metadata_of(description.root, image) | {"dyes": plane[2] == 1}
    if values.shape[:3] != tuple(sizes.values()):
        warn(
            f"{path.name} is part of a set that lacks {(absent or ['planes'])[0]}: the rest is read"
        )
        channels = kept[list(sizes).index("C")]
        for key in ("channels", "optics"):
            metadata[key] = [each for c, each in enumerate(metadata[key] or ()) if c in channels]
        metadata["instrument"] = bool(metadata.pop("OME"))
    return Picture(*squeezed(values, axes + "sc"[plane[2] > 1]), None, metadata)
