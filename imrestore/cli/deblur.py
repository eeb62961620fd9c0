"""`imrestore deblur`."""

from typing import Any

from imrestore.cli.restoring import restoring_command, run

EXAMPLES = """
# Blur a clean sample, restore it and draw the result
imrestore deblur sample:camera --simulate --kernel disk:4 --noise 2 --save-degraded soft.png \\
    --plot report.png
# Restore a blurred file
imrestore deblur soft.png --kernel disk:4 -o sharp.png
# Choose the model and the algorithm
imrestore deblur soft.png --kernel disk:4 --model wavelet --algorithm admm -o admm.png
"""


@restoring_command("deblur", EXAMPLES)
def deblur(**options: Any) -> int:
    """Remove a known blur.

    INPUT is a file, a folder, a quoted glob or sample:NAME.
    """
    return run("deblur", **options)
