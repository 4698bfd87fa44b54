"""Private: how results look in a terminal, a notebook and a spreadsheet."""
