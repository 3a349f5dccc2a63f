# shellcheck shell=bash
# The Debian packages that the scripts need, and their installation. Source this file.

build_packages=(build-essential libpcsclite-dev libtss2-dev pkg-config)

test_packages=(
    age
    chromium
    chromium-driver
    dbus
    firefox-esr
    git
    iproute2
    kannel
    kannel-extras
    libtss2-tcti-swtpm0
    mount
    nginx-light
    oathtool
    openssl
    pcscd
    pgbouncer
    pinentry-tty
    postgresql
    prometheus
    python3-dbusmock
    strace
    swtpm
    tpm2-tools
    uidmap
    util-linux
    vsmartcard-vpcd
    xclip
    xvfb
)

lint_packages=(shellcheck systemd)

# Debian starts and enables these on installation. The tests run private copies instead.
services=(kannel nginx pcscd pgbouncer postgresql prometheus)

prepare_to_build() {
    require_cargo
    install_lacking "${build_packages[@]}"
}

prepare_to_test() {
    require_cargo
    install_lacking "${build_packages[@]}" "${test_packages[@]}"
}

prepare_to_bench() {
    install_lacking "${build_packages[@]}" dbus nginx-light postgresql python3-dbusmock
}

prepare_to_lint() {
    require_cargo
    install_lacking "${build_packages[@]}" "${test_packages[@]}" "${lint_packages[@]}"
}

# Installs Node and the locked packages of web/, unless they are there already.
prepare_node() {
    # Node from elsewhere brings its own npm, with which Debian's conflicts.
    command -v npm >/dev/null || install_lacking npm
    local installed=web/node_modules/.installed-lock.json
    if ! cmp -s web/package-lock.json $installed; then
        (cd web && npm ci --ignore-scripts --no-audit --no-fund --loglevel error >&2)
        cp web/package-lock.json $installed
    fi
}

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

require_cargo() {
    command -v cargo >/dev/null || PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    command -v cargo >/dev/null ||
        fail "cargo was not found; install Rust from https://rustup.rs and run this again"
}

install_lacking() {
    if [[ -n ${APGS_NO_INSTALL:-} ]]; then
        return
    fi
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        fail "this system is not Debian-like; install its equivalents of these packages," \
            "then run this again with APGS_NO_INSTALL=1: $*"
    fi

    local package lacking=() as_root=()
    for package; do
        if [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
            lacking+=("$package")
        fi
    done
    if ((${#lacking[@]} == 0)); then
        return
    fi

    echo "Installing these Debian packages, without starting their services: ${lacking[*]}" >&2
    if ((EUID != 0)); then
        command -v sudo >/dev/null ||
            fail "sudo was not found; as root, run: apt-get install ${lacking[*]}"
        as_root=(sudo)
    fi
    "${as_root[@]}" bash -euc "$(declare -p services; declare -f install_quietly)"'
        install_quietly "$@"' bash "${lacking[@]}" >&2 ||
        fail "the packages could not be installed; see the messages above"
}

# Runs as root, in a shell of its own.
install_quietly() {
    local service new=() vpcd=/etc/reader.conf.d/vpcd
    for service in "${services[@]}"; do
        [[ -e /etc/init.d/$service ]] || new+=("$service")
    done
    [[ ! -e $vpcd ]] || vpcd=

    # Package scripts ask this program before they start a service, and 101 means no.
    policy=/usr/sbin/policy-rc.d
    [[ ! -e $policy || -e $policy.before-apgs ]] || mv "$policy" "$policy.before-apgs"
    trap 'rm -f "$policy"; [[ ! -e $policy.before-apgs ]] || mv "$policy.before-apgs" "$policy"' EXIT
    printf '#!/bin/sh\nexit 101\n' >"$policy"
    chmod 755 "$policy"

    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "$@" >/dev/null

    for service in "${new[@]}"; do
        [[ ! -e /etc/init.d/$service ]] || update-rc.d "$service" disable
    done
    # With this file the system's pcscd would take virtual cards from the whole network.
    [[ -z $vpcd ]] || rm -f "$vpcd"
}
