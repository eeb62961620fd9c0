"""One module for each family of formats, with `read(path, admit)` and `write(file, picture)`."""
