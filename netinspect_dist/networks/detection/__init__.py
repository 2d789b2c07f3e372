"""Detection models, which turn a `Graph` into a `Coverage`: a module for each, named in `registry`.

`model` says what one is, and `simulated` has what `contamination` and `leak` share.
"""
