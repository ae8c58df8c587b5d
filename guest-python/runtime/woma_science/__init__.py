"""The transport and the row pump of the scientific runtime, whose interpreter takes no
native code of ours.

`app` is the entry point. The builder also imports `abi`, `contract`, `recursion`,
`shim_protocol` and `wasm`, so those run on Python 3.9.
"""
