"""The transport and the row pump of the scientific runtime, whose interpreter takes no
native code of ours.

`app` is the way in. The builder also imports `abi`, `door`, `recursion`, `wasm` and
`wit`, so those run on Python 3.9.
"""
