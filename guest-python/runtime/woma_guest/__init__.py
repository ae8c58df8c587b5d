"""The life cycle of a function inside a sandbox.

`exports` is the way in. `library`, `snapshot`, `call` and `exports` belong to the component and its native row pump;
the other modules run on any Python.
"""
