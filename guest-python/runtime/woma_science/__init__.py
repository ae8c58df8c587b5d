"""The transport and the row pump of the scientific runtime, whose interpreter can load
no extension of ours.

`app` is the entry point. The builder also imports `abi`, `contract`, `functions`,
`graft`, `recursion`, `shim_protocol` and `wasm`, so those run on Python 3.9.
"""
