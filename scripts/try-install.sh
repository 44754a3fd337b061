#!/usr/bin/env bash
# try-install.sh wheel|git: installs Cellward into a clean environment outside the checkout, and runs the demo there.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
away=$(mktemp -d)
demo=
trap '[ -z "$demo" ] || kill "$demo" 2>/dev/null; rm -rf "$away"' EXIT

source="git+file://$checkout"
if [ "$1" = wheel ]; then
    make -C "$checkout" --quiet wheel
    source=$(ls -t "$checkout"/dist/cellward-*.whl | head -n 1)
fi

cd "$away"
unset PYTHONPATH
"${PYTHON:-python3}" -m venv env
env/bin/pip install --quiet --disable-pip-version-check --no-compile -c "$checkout/constraints.txt" "$source"
env/bin/cellward init
env/bin/cellward check site.toml
env/bin/cellward demo --data data --opcua-port 0 --http-port 0 --sunspec-port 0 >out 2>&1 &
demo=$!
is_up() { grep -q '^ready ' out && grep -q 'cells are being bled' out; }
for _ in $(seq 120); do
    is_up && break
    kill -0 "$demo" && sleep 1 || break
done
is_up || { cat out; exit 1; }
env/bin/python - "$(sed -n 's/^ready hmi=\([^ ]*\).*/\1/p' out)" <<'PYTHON'
import sys, urllib.request
assert b"Cellward" in urllib.request.urlopen(sys.argv[1]).read()
PYTHON
kill "$demo"
wait "$demo"
demo=
env/bin/cellward query --data data --string S01 --cell 1 --format csv | grep -c ',S01,1,3\.' >/dev/null
echo "The demo runs when installed from $1."
