"""The life cycle of a function inside a sandbox.

`exports` is the way in, for both runtimes. It needs the WIT bindings and a row pump, as
do `arguments`, `call` and `snapshot`. `library` and `resources` serve the standard
runtime's library.zip. The others run on any Python from 3.11.
"""
