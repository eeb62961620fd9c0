"""A restoration from arrays to a result. `restore.py` lists its stages."""
