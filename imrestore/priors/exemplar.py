"""Texture for wide holes, copied from the picture itself by `imrestore.exemplar`.

All else is the patch prior's, which goes first so that what it mends can be copied too.
"""

from dataclasses import dataclass

from imrestore.priors.patch import Patch

COPYING_ROUNDS = 2
"""At the finest scale, after the one that carries the coarser fill up. More gain nothing."""


@dataclass(frozen=True)
class Exemplar(Patch):
    name = "exemplar"
