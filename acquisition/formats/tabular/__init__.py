"""What all tables share, in text or in a workbook: rows of cells, numbers and dates."""
