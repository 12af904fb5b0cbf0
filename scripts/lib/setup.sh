# shellcheck shell=bash
# Installs what the scripts need. Sourced, never run.

# shellcheck disable=SC2034 # the lists are used by the scripts that source this file
BUILD_PACKAGES=(build-essential pkg-config libudev-dev libseat-dev libinput-dev libgbm-dev
    libdrm-dev libxkbcommon-dev libpixman-1-dev xkb-data)
# shellcheck disable=SC2034
DESKTOP_PACKAGES=(libegl1 libgles2 libgl1-mesa-dri foot fonts-dejavu-core dmz-cursor-theme grim wlr-randr)
# shellcheck disable=SC2034
VM_PACKAGES=(qemu-system-x86 mmdebstrap debian-archive-keyring e2fsprogs)

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "this step needs root and sudo is missing; run it as root: $*"
    fi
}

need_rust() {
    command -v cargo >/dev/null || die "cargo is missing; install Rust 1.88 or later with rustup"
}

# Installs those of the named Debian packages that are missing. Without apt it only names them.
need_packages() {
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        echo "${0##*/}: no apt here; this needs your system's equivalents of: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing+=("$package")
    done
    [ "${#missing[@]}" -gt 0 ] || return 0
    echo "${0##*/}: installing ${missing[*]}" >&2
    # One unreachable third-party source must not stop the install.
    as_root apt-get update -qq >&2 || true
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 ||
        die "could not install: ${missing[*]}"
}

# Usage: run_guest SHARE [QEMU_ARGUMENTS...]
# Runs tests/vm/boot. Under QEMU 7.2 about one boot in fifty dies while the kernel patches its code.
run_guest() {
    for _ in 1 2 3; do
        "$(dirname "${BASH_SOURCE[0]}")/../../tests/vm/boot" "$@"
        grep -q 'Oops: int3' "$1/console" || return 0
    done
}

# Usage: build_release CARGO_ARGUMENTS...
# Sets TARGET to cargo's folder, and RELEASE to the one in it that holds the programs.
build_release() {
    local manifest
    manifest=$(dirname "${BASH_SOURCE[0]}")/../../Cargo.toml
    cargo build --release --locked --manifest-path "$manifest" "$@"
    TARGET=$(cargo metadata --no-deps --format-version 1 --manifest-path "$manifest" |
        sed 's/.*"target_directory":"\([^"]*\)".*/\1/')
    # shellcheck disable=SC2034
    RELEASE=$TARGET/release
}
