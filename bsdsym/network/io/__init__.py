"""The readers of graphs and of degree distributions."""
