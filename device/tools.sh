# Finds the tools that the firmware needs, for the scripts that source this file.
#
# A tool that the machine lacks is unpacked under target/firmware/, which needs no root and removes
# no package.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(realpath --canonicalize-missing "${CARGO_TARGET_DIR:-$root/target}/firmware")
export CARGO_TARGET_DIR=${work%/*}
tools=$work/tools
rust_target=thumbv7m-none-eabi
PATH=$PATH:$tools/bin:$tools/usr/bin

die() {
    echo "error: $*" >&2
    exit 1
}

# need PROGRAM PACKAGE: makes sure of a program, from Debian's package and what that depends on.
need() {
    command -v "$1" >/dev/null && return
    command -v apt-get >/dev/null || die "$1 is missing; install it, for example as the package $2"
    echo "unpacking $2 into $tools" >&2
    # A fresh machine may have no package lists, or stale ones.
    unpack "$2" || { apt-get -qq update >&2 && unpack "$2"; } || die "cannot fetch $2; install it"
    # The program must find the libraries that were unpacked beside it.
    mkdir -p "$tools/bin"
    cat >"$tools/bin/$1" <<WRAPPER
#!/bin/sh
LD_LIBRARY_PATH="$(printf '%s:' "$tools"/{,usr/}lib/"$(uname -m)"-linux-gnu)$tools/usr/lib" exec "$tools/usr/bin/$1" "\$@"
WRAPPER
    chmod +x "$tools/bin/$1"
}

unpack() (
    packages=$(apt-get --simulate --no-install-recommends install "$1" | awk '$1 == "Inst" { print $2 }')
    [[ $packages ]] && mkdir -p "$tools" && downloads=$(mktemp -d) && cd "$downloads" || exit
    trap 'rm -r "$downloads"' EXIT
    # shellcheck disable=SC2086
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download $packages >&2 || exit
    for package in *.deb; do dpkg -x "$package" "$tools" || exit; done
)

# Runs cargo with a compiler for the Cortex-M3. That is rustup's, or else one from conda-forge, which
# builds the target's standard library from source.
cross_cargo() {
    local compiler=$tools/rust
    if [[ ! -d $compiler ]] && { [[ -d $(rustc --print sysroot)/lib/rustlib/$rust_target ]] || rustup target add $rust_target; }; then
        cargo "$1" --target $rust_target "${@:2}"
        return
    fi
    if [[ ! -d $compiler ]]; then
        command -v micromamba >/dev/null || die "Rust lacks the target $rust_target; add it with rustup"
        micromamba create --quiet --yes --prefix "$compiler" --channel conda-forge rust rust-src >&2
    fi
    PATH=$compiler/bin:$PATH RUSTC_BOOTSTRAP=1 cargo "$1" -Zbuild-std=core,alloc --target $rust_target "${@:2}"
}
