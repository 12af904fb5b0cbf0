# shellcheck shell=bash
# Installs what the scripts need. Sourced, never run.

# shellcheck disable=SC2034 # the lists are used by the scripts that source this file
BUILD_PACKAGES=(build-essential pkg-config libudev-dev libseat-dev libinput-dev libgbm-dev
    libdrm-dev libxkbcommon-dev libpixman-1-dev xkb-data hwdata)
# shellcheck disable=SC2034
DESKTOP_PACKAGES=(libegl1 libgles2 libgl1-mesa-dri foot fonts-dejavu-core dmz-cursor-theme grim wlr-randr)
# shellcheck disable=SC2034
GUEST_PACKAGES=(mmdebstrap debian-archive-keyring e2fsprogs)
QEMU_PACKAGES=(qemu-system-x86 qemu-system-gui)
# virgl draws with the host's GL, which llvmpipe on Xvfb provides on any machine.
VIRGL_PACKAGES=(xvfb libgl1 libegl1 libgl1-mesa-dri xdotool)

CACHE=${HEADWAY_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/headway}
UNPACKED_QEMU=$CACHE/qemu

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

# Usage: within SECONDS COMMAND...
# Repeats the command until it succeeds, and fails once the time is up.
within() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || return 1
        sleep 0.1
    done
}

need_rust() {
    command -v cargo >/dev/null || die "cargo is missing; install Rust 1.88 or later with rustup"
}

has_apt() {
    command -v apt-get >/dev/null && command -v dpkg-query >/dev/null
}

# Prints those of the named Debian packages that are not installed.
missing_packages() {
    local package
    for package in "$@"; do
        if ! dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed; then
            echo "$package"
        fi
    done
}

update_package_lists() {
    # One unreachable third-party source must not stop the install.
    as_root apt-get update -qq >&2 || true
}

# Usage: apt_would Inst|Remv PACKAGE...
# Prints what apt would install, or remove, to have the packages.
apt_would() {
    local action=$1
    shift
    apt-get install --simulate --no-install-recommends "$@" | awk -v action="$action" '$1 == action { print $2 }'
}

# Installs those of the named Debian packages that are missing, and never removes one.
# Without apt it only names them.
need_packages() {
    if ! has_apt; then
        echo "${0##*/}: no apt here; this needs your system's equivalents of: $*" >&2
        return
    fi
    local missing conflicts
    mapfile -t missing < <(missing_packages "$@")
    [ "${#missing[@]}" -gt 0 ] || return 0
    echo "${0##*/}: installing ${missing[*]}" >&2
    update_package_lists
    mapfile -t conflicts < <(apt_would Remv "${missing[@]}")
    [ "${#conflicts[@]}" = 0 ] ||
        die "installing ${missing[*]} would remove ${conflicts[*]}; nothing was changed"
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-remove --no-install-recommends "${missing[@]}" >&2 ||
        die "could not install: ${missing[*]}"
}

# Unpacks QEMU's own packages into the cache, and installs only the libraries that they need.
unpack_qemu() {
    local package own=() libraries=() work
    for package in $(apt_would Inst "${QEMU_PACKAGES[@]}"); do
        case $package in
            qemu-*) own+=("$package") ;;
            *) libraries+=("$package") ;;
        esac
    done
    need_packages "${libraries[@]}"
    mkdir -p "$CACHE"
    work=$(mktemp -d "$CACHE/unpacking.XXXXXX")
    (cd "$work" && apt-get download -qq "${own[@]}" 2>"$work/log") ||
        die "could not download ${own[*]}: $(cat "$work/log")"
    for package in "$work"/*.deb; do
        dpkg-deb --extract "$package" "$work/root"
    done
    rm -rf "$UNPACKED_QEMU"
    mv "$work/root" "$UNPACKED_QEMU"
    rm -r "$work"
}

# A distribution's QEMU can conflict with newer QEMU tools, such as a backported qemu-utils.
# Those stay, and QEMU then runs from the cache.
need_qemu() {
    if "$UNPACKED_QEMU/usr/bin/qemu-system-x86_64" --version >/dev/null 2>&1; then
        return
    fi
    if has_apt && [ -n "$(missing_packages "${QEMU_PACKAGES[@]}")" ]; then
        update_package_lists
        if [ -n "$(apt_would Remv "${QEMU_PACKAGES[@]}")" ]; then
            echo "${0##*/}: QEMU conflicts with an installed package, so it goes into $UNPACKED_QEMU" >&2
            unpack_qemu
            return
        fi
    fi
    need_packages "${QEMU_PACKAGES[@]}"
}

need_guest_tools() {
    need_packages "${GUEST_PACKAGES[@]}" "${VIRGL_PACKAGES[@]}"
    need_qemu
}

# Usage: run_guest SHARE BOOT_ARGUMENTS...
# Runs tests/vm/boot. Under QEMU 7.2 about one boot in fifty dies while the kernel patches its code.
run_guest() {
    local share=$1
    shift
    for _ in 1 2 3; do
        "$(dirname "${BASH_SOURCE[0]}")/../../tests/vm/boot" "$@" || return
        grep -q 'Oops: int3' "$share/console" || return 0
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
