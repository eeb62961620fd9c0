"""Read and write pictures."""

from pathlib import Path

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.formats import WRITTEN, require_file
from imrestore.files.picture import Picture
from imrestore.files.shipped import sample_path


def read_picture(source: str | Path) -> Picture:
    """Read a file or `sample:NAME`."""
    if str(source) == "sample:phantom":
        from imrestore.tasks.phantom import phantom

        return Picture(phantom(), "tiff")
    if str(source).startswith("sample:"):
        source = sample_path(str(source).removeprefix("sample:"))
    path = Path(source)
    require_file(path)
    kind = WRITTEN.get(path.suffix.lower(), "png")
    try:
        pixels = _read(path, kind)
    except Exception as error:
        raise InputError(f"cannot read {path} ({error}): give a PNG, TIFF, JPEG or .npy") from None
    if kind != "npy" and pixels.ndim == 3 and pixels.shape[-1] in (2, 4):
        return Picture(pixels[..., :-1], kind, "yxc", pixels[..., -1])
    return Picture(pixels, kind)


def _read(path: Path, kind: str) -> Array:
    if kind == "npy":
        return np.asarray(np.load(path, allow_pickle=False))
    if path.suffix.lower() == ".gif":
        import imageio.v3

        return imageio.v3.imread(path, index=None, mode="RGB")
    if kind == "tiff":
        import tifffile

        return tifffile.imread(path)
    import imagecodecs

    decode = imagecodecs.png_decode if kind == "png" else imagecodecs.jpeg_decode
    return np.asarray(decode(path.read_bytes()))


def write_picture(path: Path, kind: str, values: Array, like: Picture) -> None:
    """Write `values` in the depth of the picture they came from."""
    if kind == "npy":
        with path.open("wb") as file:
            np.save(file, values)
        return
    dtype = like.pixels.dtype
    values = abs(values) if np.iscomplexobj(values) else values
    if kind == "tiff" and dtype.kind in "fc":
        pixels = values.astype(np.float32)
    else:
        dtype = dtype if dtype.kind in "ui" else np.dtype(np.uint8)
        pixels = np.clip(np.rint(values), np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
    if like.alpha is not None:
        pixels = np.dstack([pixels, like.alpha])
    if kind == "tiff":
        import tifffile

        tifffile.imwrite(path, pixels)
        return
    import imagecodecs

    encode = imagecodecs.png_encode if kind == "png" else imagecodecs.jpeg_encode
    path.write_bytes(encode(pixels))


def holds_floats(path: Path, like: Picture) -> bool:
    kind = WRITTEN[path.suffix.lower()]
    return kind == "npy" or (kind == "tiff" and like.pixels.dtype.kind in "fc")
