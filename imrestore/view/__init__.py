"""`imrestore view`: a local page that shows what the pipeline makes of one input.

The page sends `Choices`, which become the command's own options. `document.py` turns them into
settings, `previews.py` restores what is on screen, `display.py` draws it as tiles, and `saving.py`
runs the command's own job. `server.py` joins these to `page/`, behind `guard.py`.
"""
