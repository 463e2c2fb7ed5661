"""The plan, the cells, and the SQLite store that keeps them."""
