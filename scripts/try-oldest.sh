#!/usr/bin/env bash
# try-oldest.sh [pytest arguments]: runs the reading tests on the oldest numpy, pandas and pyarrow that
# pyproject.toml allows. It uses the core that is built in the checkout. Those releases need Python 3.11 or 3.12.
set -euo pipefail
cd "$(dirname "$0")/.."
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
oldest='numpy|pandas|pyarrow'

"${PYTHON:-python3}" -m venv "$away/env"
"$away/env/bin/python" -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' |
    sed -E "s/^($oldest)>=/\1==/" >"$away/requirements.txt"
grep -Ev "^($oldest)==" constraints.txt >"$away/constraints.txt"
"$away/env/bin/pip" install --quiet --disable-pip-version-check --no-compile --only-binary "${oldest//|/,}" \
    -r "$away/requirements.txt" -c "$away/constraints.txt" \
    hypothesis openpyxl psutil pytest pytest-asyncio pytest-timeout pytest-xdist scipy
"$away/env/bin/pip" freeze | grep -E "^($oldest)=="

# A warning that a notebook would show is a failure.
"$away/env/bin/pytest" --quiet -n 2 --dist loadfile -p no:cacheprovider -W error::FutureWarning "$@" \
    tests/cellward/api \
    tests/cellward/commands/test_import.py \
    tests/historian/logs \
    tests/historian/maintenance/test_diagnosis.py \
    tests/historian/store/test_importing.py \
    tests/historian/store/test_queries.py \
    tests/promises/test_stored_data.py
