"""From bytes to datasets, tables, curves and policies: decode, find the table, recognise its labels,
check it."""
