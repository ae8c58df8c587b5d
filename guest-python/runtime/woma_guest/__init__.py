"""The life cycle of a function inside a sandbox.

`exports` is the way in. It belongs to the component and its native row pump, as do `arguments`, `call`, `snapshot`
and the modules that serve library.zip. The others run on any Python from 3.11.
"""
