"""From k-space, or a picture to simulate a scan of, to measurements. `measure.py` is the way in."""
