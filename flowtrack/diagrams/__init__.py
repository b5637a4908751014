"""Pictures of models: the flow on a graph, and the matrix of a program."""
