#!/bin/sh
# Creates .venv with Python 3.12 or newer, or says what to install. PYTHON and CC override the search.
set -eu

fail() {
    echo "error: $*" >&2
    exit 1
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1
}

find_python() {
    for python in ${PYTHON:-python3.12 python3.13 python3.14 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin/python3}; do
        if is_recent "$python"; then
            echo "$python"
            return
        fi
    done
    fail "Python 3.12 or newer was not found. Install it (apt install python3.12-venv python3.12-dev," \
        "or pyenv install 3.12), or set PYTHON to its path."
}

has_compiler() {
    for compiler in ${CC:-cc gcc clang}; do
        command -v "$compiler" >/dev/null && return
    done
    return 1
}

has_compiler || fail "no C compiler was found. Install gcc or clang (apt install build-essential), or set CC."
if ! .venv/bin/python -m pip --version >/dev/null 2>&1 || ! is_recent .venv/bin/python; then
    python=$(find_python)
    "$python" -m venv --clear .venv || fail "$python cannot make a virtual environment: apt install python3-venv"
fi
