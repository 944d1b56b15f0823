# shellcheck shell=bash
# Sets up .venv, the ASL library and Ipopt for the scripts that source it. Progress goes to stderr.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# Usage: set_up NAME REQUIREMENT. Does nothing until pyproject.toml changes or the checkout moves.
set_up() {
    local stamp=$venv/.set-up-$1 state
    state="$root $(cksum <"$root/pyproject.toml")"
    if [[ ! -f $stamp || $(<"$stamp") != "$state" ]]; then
        install_package "$2" >&2
        if [[ $1 == test ]]; then
            install_asl >&2 || echo "Going on without ASL, whose tests will be skipped." >&2
        fi
        echo "$state" >"$stamp"
    fi
    export PATH=$venv/bin:$PATH
}

install_package() {
    echo "Installing sbfgs into $venv"
    if ! "$venv/bin/python" -m pip --version &>/dev/null; then
        local python=${PYTHON:-python3}
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "sbfgs needs Python 3.11 or later: set PYTHON to such an interpreter."
            exit 1
        fi
        "$python" -m venv --clear "$venv"
    fi
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$1")
}

install_asl() {
    "$venv/bin/sbfgs" --install-asl 2>/dev/null && return
    install_debian_packages g++ libamplsolver-dev
    "$venv/bin/sbfgs" --install-asl
}

# Puts the real Ipopt on the PATH, for the tests that compare with it.
set_up_ipopt() {
    command -v ipopt >/dev/null && return
    local folder=$root/.ipopt
    if ! "$folder/env/bin/ipopt" -v &>/dev/null; then
        if ! command -v micromamba >/dev/null; then
            echo "CI needs Ipopt 3.14 on the PATH, or micromamba to install it." >&2
            exit 1
        fi
        echo "Installing Ipopt into $folder" >&2
        rm -rf "$folder"
        micromamba create --yes --quiet --prefix "$folder/env" \
            --override-channels --channel conda-forge ipopt=3.14 >&2
    fi
    # The environment's other programs must not hide the system's.
    mkdir -p "$folder/bin"
    ln -sf ../env/bin/ipopt "$folder/bin/ipopt"
    export PATH=$folder/bin:$PATH
}

# Only as root, or where sudo asks for no password.
install_debian_packages() {
    command -v apt-get >/dev/null || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    if ((EUID)); then
        sudo -n true 2>/dev/null || return 0
        apt=(sudo -n "${apt[@]}")
    fi
    echo "Installing Debian's $*"
    "${apt[@]}" update
    "${apt[@]}" install --no-install-recommends --no-upgrade "$@" >/dev/null
}
