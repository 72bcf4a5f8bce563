"""Bytes and text: archives, delimited text, workbooks, numbers and atomic writes."""
