"""Makes a sandbox's Python act like Databricks': 3.12, on 64-bit Linux with glibc.

Each module closes one gap, and has an `install` that `woma_guest.snapshot` calls before
the interpreter is saved. docs/python.md lists the differences that remain.
"""
