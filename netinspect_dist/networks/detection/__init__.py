"""Detection models, which turn a `Graph` into a `Coverage`: a module for each."""
