"""Each file format's way from bytes to a grid: a DataFrame of trimmed text cells.

A grid's index numbers its rows from 1, and the index's name is the word for a row in messages, such as "line".
Where the format names the columns, so does the grid, and `attrs["titles"]` may hold what the file says around them.
Otherwise the columns are numbered, and the header is still to be found among the rows.
"""
