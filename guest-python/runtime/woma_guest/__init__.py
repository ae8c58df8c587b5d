"""The life cycle of a function inside a sandbox.

`exports` is where both runtimes enter. It needs the WIT bindings and a row pump, as
do `analysis`, `arguments`, `call` and `snapshot`. `library` and `resources` serve the
standard runtime's library.zip. The others run on any Python from 3.11.
"""
