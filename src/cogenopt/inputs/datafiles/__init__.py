"""Price and meter files, read as they were downloaded.

A file of any format becomes grids of text (`formats`), a grid becomes a table with a header (`layout`), and a
table's columns become numbers (`numbers`) and intervals (`time`). `reader` is the way in.
"""
