"""The text, plots and workbook of an extrapolation."""
