"""`imrestore inpaint`."""

from typing import Any

from imrestore.cli.options import save_kernel_option
from imrestore.cli.restoring import restoring_command, run

EXAMPLES = """
# Hide half of a clean sample and fill it in
imrestore inpaint sample:chelsea --simulate --mask random:missing=0.5 --save-degraded half.png
# The same with blur and noise
imrestore inpaint sample:camera --simulate --mask random:missing=0.3 --kernel gaussian:1 \\
    --noise 2 -o filled.png
"""
MOST_USED = """
mask output grow-mask invert-mask noise kernel strength model plot simulate recursive overwrite
"""


@restoring_command("inpaint", EXAMPLES, MOST_USED)
@save_kernel_option
def inpaint(**options: Any) -> int:
    """Remove objects, and fill in scratches and missing pixels.

    INPUT is a file, a folder, a quoted glob or sample:NAME. To remove an object, paint it red and
    give --mask colour:red. Known pixels are kept exactly unless --noise, --kernel or a weight is
    given.
    """
    return run("inpaint", **options)
