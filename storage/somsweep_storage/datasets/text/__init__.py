"""Delimited text: detecting a layout from the first lines, and parsing all rows by it.

`decoding` gives the lines. `layout` tries each of the `dialects` on a `sample` of them, finds the
`shape` of the rows and the `heading`, and takes the reading with the lowest of the `costs`.
`parsing` then reads the whole file, and `row_filter` drops the lines that are not data.
"""
