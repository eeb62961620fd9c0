"""`imrestore deblur`."""

from typing import Any

from imrestore.cli.options import file_option, save_kernel_option
from imrestore.cli.restoring import restoring_command, run

EXAMPLES = """
# Blur a clean sample, restore it and draw the result
imrestore deblur sample:camera --simulate --kernel disk:4 --noise 2 --save-degraded soft.png \\
    --plot disk.png -o given.png
# Find the blur in a file and remove it
imrestore deblur soft.png -o blind.png --save-kernel found.tif --candidates tried.png
# Give the blur, and choose the model and the algorithm
imrestore deblur soft.png --kernel disk:4 --model wavelet --algorithm admm -o admm.png
# A microscope's frame or stack takes its optics, and its voxel size if the file has none
imrestore deblur soft.png --kernel widefield:na=1.4,wavelength=520 --voxel 0.05,0.05 -o optics.png
"""
MOST_USED = """
kernel output noise strength region model plot candidates save-kernel simulate recursive overwrite
"""


@restoring_command("deblur", EXAMPLES, MOST_USED)
@save_kernel_option
@file_option("--candidates", "Draw a crop under each kernel that was tried, with its options.")
def deblur(**options: Any) -> int:
    """Remove shake, defocus or a known blur.

    INPUT is a file, a folder, a quoted glob, - for a pipe, or sample:NAME.
    """
    return run("deblur", **options)
