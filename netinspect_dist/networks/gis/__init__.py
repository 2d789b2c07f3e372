"""From a GIS layer of lines, in any format and coordinate system, to a `Graph`."""
