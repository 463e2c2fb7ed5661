"""Reading cases from a CSV file, a workbook or a DataFrame, as it was saved."""
