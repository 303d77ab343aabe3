"""Networks that are kept in spreadsheets: a workbook, or a folder of CSV files, with a table for each kind."""
