"""From a picture or a stack to measurements. `measure.py` is the way in."""
