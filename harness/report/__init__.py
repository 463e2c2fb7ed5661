"""Figures, tables and the HTML page, all drawn from stored results."""
