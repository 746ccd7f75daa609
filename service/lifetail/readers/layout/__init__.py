"""From a sheet to a table by age: its header, its blocks and its rows."""
