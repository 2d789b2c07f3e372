"""What a reader returns, a `Graph` or a `Coverage`, and the units that they are in."""
