"""From stored cells to errors, orders, verdicts and comparisons. Nothing here prices or draws."""
