"""Estimators: pure functions from arrays to small typed results.

Each names its method, and is tested against a truth. None sees the user's options, and none prints
or warns: `auto` and `intake` decide what to make of a result. Where a method needs the forward
model too, it takes a `Measurement`, which is only those arrays together.
"""
