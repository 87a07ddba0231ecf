"""Long-time behaviour: stability, final and steady states, branches and thresholds."""
