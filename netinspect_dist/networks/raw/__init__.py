"""A user's file before it is parsed: its bytes, and their decoding into text."""
