"""What the formulations on a grid share: estimates from the map, sparse graphs, and findings."""
