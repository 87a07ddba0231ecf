"""What all plots share: the looks and names of lines, and the layout of legends and ticks."""
