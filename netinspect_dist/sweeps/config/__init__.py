"""From overrides and config files to grids of checked values. The only folder that knows Hydra.

`keys` has every key and its type, `overrides` reads what a user wrote for one, `config_files` reads the
YAML options, and `composition` combines them.
"""
