#!/bin/sh
# Usage: try_wheel.sh WHEEL VERSION...
# Installs the wheel under each Python, with no compiler in reach, and runs the main job there.
set -eu
wheel=$(realpath "$1")
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

for version in "$@"; do
    # pyenv's shims answer only for the version that is named.
    PYENV_VERSION=$version "python$version" -m venv "$version" || {
        echo "Python $version is missing: install it, or name others in PYTHONS" >&2
        exit 1
    }
    (
        PATH=$scratch/$version/bin
        pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: "$wheel"
        hle-fast simulate --drift 0 1 0 -1 --diffusion 0.9 0 0.2 --theta 0.5 \
            --n 1e5 --dt 0.1 --rng 0 --output record.csv
        hle-fast fit record.csv --json --save fit.json --report "$version.html" >result.json
        python - "$version.html" <<'END'
import json, pathlib, platform, sys
import hle_fast.capi

result = json.loads(pathlib.Path("result.json").read_bytes())
assert abs(result["theta"] / 0.5 - 1) < 0.05 and result["converged"], result
assert hle_fast.load("fit.json").theta == result["theta"]
assert "hle_simulate" in hle_fast.capi.__pyx_capi__
assert b"</html>" in pathlib.Path(sys.argv[1]).read_bytes()
print(f"Python {platform.python_version()}: theta = {result['theta']:.4f}, where the truth is 0.5")
END
    )
done
