"""Finding the kernel in the picture itself. `stage.py` is the way in.

Pictures here are grey, with a contrast of about 1, and kernels are square with an odd side.
"""
