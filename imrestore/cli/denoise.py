"""`imrestore denoise`."""

from typing import Any

from imrestore.cli.restoring import restoring_command, run

EXAMPLES = """
# Add noise to a clean sample, and remove it
imrestore denoise sample:chelsea --simulate --noise 20 --save-degraded grainy.png -o ungrained.png
# Measure a file's noise and remove it, but keep more of the finest detail
imrestore denoise grainy.png --strength 0.7 -o crisp.png
"""
MOST_USED = """
output noise strength model plot simulate reference format depth recursive overwrite quiet
"""


@restoring_command("denoise", EXAMPLES, MOST_USED)
def denoise(**options: Any) -> int:
    """Remove noise, grain and colour blotches.

    INPUT is a file, a folder, a quoted glob, - for a pipe, or sample:NAME. The noise is measured
    unless --noise states it.
    """
    return run("denoise", **options)
