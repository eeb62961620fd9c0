"""`imrestore mri`."""

from typing import Any

from imrestore.cli.options import file_option
from imrestore.cli.restoring import restoring_command, run

EXAMPLES = """
# Simulate a scan of the phantom, and keep its k-space
imrestore mri sample:phantom --sampling radial:22 --noise 5e-4 --save-degraded kspace.npy \\
    --plot grid.png -o grid.tif
# Reconstruct from k-space; the sampling is read from its zeros
imrestore mri kspace.npy
# The same with a scanner's spokes, which lie off the grid
imrestore mri sample:phantom --trajectory golden:40 --noise 0.005 --save-degraded golden.npy \\
    -o golden.tif
imrestore mri golden.npy --trajectory golden --plot golden.png
"""
MOST_USED = """
sampling trajectory output matrix coil-maps axes noise strength model plot save-maps overwrite
"""


@restoring_command("mri", EXAMPLES, MOST_USED)
@file_option("--save-maps", "Write the coil maps, as .npy or .cfl.")
def mri(**options: Any) -> int:
    """Reconstruct a Cartesian, radial or spiral MRI scan.

    INPUT is complex k-space, or a picture from which a scan is simulated. This is a research tool,
    not for diagnosis.
    """
    return run("mri", **options)
