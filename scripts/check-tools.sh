#!/bin/sh
# Says plainly what the build needs and this machine lacks. The argument is the Python to use.
python=$1
status=0
lacks() {
    echo "$*" >&2
    status=1
}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    lacks "Python 3.11 or later is missing. Install it, or name it: make demo PYTHON=python3.12"
elif ! "$python" -c 'import ensurepip, venv' 2>/dev/null; then
    lacks "Python's venv module is missing. On Debian and Ubuntu: apt install python3-venv"
fi

needed=$(sed -n 's/^rust-version = "1\.\([0-9]*\)"/\1/p' Cargo.toml)
found=$(cargo --version 2>/dev/null | sed -n 's/^cargo 1\.\([0-9]*\).*/\1/p')
if [ -z "$found" ]; then
    lacks "Rust is missing: there is no cargo on PATH. Install it with rustup."
elif [ "$found" -lt "$needed" ]; then
    lacks "Rust 1.$found is too old; the core needs 1.$needed. Run: rustup update"
fi

command -v cc >/dev/null || lacks "Rust's linker, cc, is missing. On Debian and Ubuntu: apt install build-essential"
exit $status
