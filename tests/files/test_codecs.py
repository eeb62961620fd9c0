"""Formats name their codecs by strings, which mypy cannot follow."""

import inspect

import pytest

from imrestore.files import codecs
from imrestore.files.formats import FORMATS, TEXT


@pytest.mark.parametrize("format", [f for f in FORMATS if f is not TEXT], ids=lambda f: f.name)
def test_each_codec_exists_and_is_listed_for_mypy(format):
    lines = inspect.getsource(codecs).splitlines()
    lists = ["_VARIABLE_READERS" if hasattr(codecs.reader(format), "read_variable") else "_READERS"]
    for name in lists + ["_ENCODERS"] * bool(format.depths):
        (line,) = (line for line in lines if line.strip().startswith(f"{name}:"))
        assert format.codec in line.partition("=")[2].strip(" []").split(", ")
