"""From a table's columns to the instant or the period of each row.

`headings` finds the columns that tell the time, and `layout` decides how they combine. `stamp_reader` reads each
row's time as it is written. `listed_days` places it within a gas day or a day of 23 or 25 hours, and `reader` takes
those steps in order and turns the result into UTC.
"""
