"""The running product: one `control` process, and the `serving` processes that it starts.

`site`, `demo` and `replay` each drive a control process. docs/architecture.md has the picture.
"""
