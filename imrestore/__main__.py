"""`python -m imrestore`."""

from imrestore.cli import main

main()
