"""What is believed of the picture: a file for each prior, and their registry.

`--help` reads a prior's options, so its file imports numerical code only where it makes terms.
"""
