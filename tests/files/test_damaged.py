"""Cut and altered files give an array or a one-line error, from each parser that we wrote."""

from contextlib import suppress

import numpy as np
import pytest

from imrestore import InputError
from imrestore.errors import collect_warnings
from imrestore.files.reading import read_picture
from imrestore.options import specs

SAMPLES = {
    "a.csv": b"# kernel\nname;a;b\nr1;0,5;1/4\nr2;1e-1;25%\n",
    "a.txt": b"[1 2 1; 2 4 2; 1 2 1]",
    "a.pgm": b"P2\n# note\n3 2\n255\n1 2 3\n4 5 6\n",
    "b.pgm": b"P5 2 2 1023\n" + bytes(8),
    "a.pbm": b"P4\n9 2\n\xff\x80\x00\x00",
    "a.pfm": b"PF\n1 2\n-1.0\n" + bytes(24),
    "a.hdr": b"# Dimensions\n2 3 1 2 1\n",
}
PIECES = [
    b"",
    b"0",
    b"-",
    b"9" * 30,
    b"e999",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"#",
    b"\xff",
    b"\0",
    b"/0",
    b"=",
    b":",
]


def altered(content, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        rest = b"" if rng.random() < 0.15 else content[at + rng.integers(3) :]
        content = content[:at] + PIECES[rng.integers(len(PIECES))] + rest
    return content


@pytest.mark.parametrize("name", SAMPLES)
def test_files(tmp_path, name):
    rng, read = np.random.default_rng(0), 0
    (tmp_path / "a.cfl").write_bytes(bytes(96))
    for _ in range(400):
        (tmp_path / name).write_bytes(altered(SAMPLES[name], rng))
        try:
            with collect_warnings():
                assert read_picture(tmp_path / name).pixels.dtype.kind in "uifc"
            read += 1
        except InputError as error:
            assert len(str(error).splitlines()) == 1
    assert 0 < read < 400


@pytest.mark.parametrize(
    ("kind", "spec"),
    [
        ("kernel", b"motion:15,angle=30"),
        ("noise", b"poisson:2,offset=9,read=1"),
        ("sampling", b"random:kept=0.3,centre=8"),
    ],
)
def test_specs(kind, spec):
    rng, read = np.random.default_rng(0), 0
    for _ in range(1000):
        with suppress(InputError):
            parsed = specs.parse(kind, altered(spec, rng).decode("latin-1"))
            assert np.isfinite([float(value) for value in parsed.arguments.values()]).all()
            read += 1
    assert 0 < read < 1000
