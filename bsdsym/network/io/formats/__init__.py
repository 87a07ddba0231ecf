"""One reader for each format of graph file. Each returns the edges as they are listed."""
