"""The theories on the nodes of one graph, where each neighbour is a coin of its own."""
