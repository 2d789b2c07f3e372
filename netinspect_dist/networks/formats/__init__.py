"""A reader for each file format and kind of Python object. `registry` picks the one for an input."""
