"""The paper's tables and figures, recomputed as ordinary studies."""
