"""The running product: `stack` wires the parts together, and `site`, `demo` and `replay` each drive one."""
