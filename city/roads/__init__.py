"""Drive times over a road network, read from a map."""
