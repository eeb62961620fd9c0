"""Fill wide holes with the picture's own patches. `completion.py` is the way in.

The constants were chosen by sweeps on holes cut in the photographs of benchmarks/camera.py and in
scikit-image's, while looking at real removals. Pictures here have their channels last.
"""
