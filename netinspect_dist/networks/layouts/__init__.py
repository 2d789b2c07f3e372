"""What a table says about a network: edges, pairs, lists, impacts or a matrix."""
