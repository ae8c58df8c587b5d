# shellcheck shell=bash
# Finds the tools that compile the engine to WebAssembly.

WASM=wasm32-wasip1

fail() {
    echo "error: cannot build woma for the browser: $1" >&2
    exit 1
}

need() {
    command -v "$1" >/dev/null || fail "it needs $2."
}

# Other archivers cannot index Wasm objects, which older linkers insist on.
find_archiver() {
    local beside
    beside=$(clang -print-prog-name=llvm-ar)
    AR_wasm32_wasip1=$(command -v "$beside" || command -v llvm-ar) || fail "it needs llvm-ar (Debian: apt install llvm)."
    export AR_wasm32_wasip1
}

has_target() {
    compgen -G "$(rustc --print target-libdir --target $WASM 2>/dev/null)/libstd-*.rlib" >/dev/null
}

# Sets `cargo` to the command that builds for the target: rustup's if it has the target or can get it, else Debian's.
find_rust() {
    if [ "${WOMA_WEB_RUST:-}" != debian ] && { has_target || { rustup target add $WASM && has_target; }; }; then
        cargo=(cargo build)
    else
        use_debian_rust
    fi
}

DEBIAN_PACKAGES=(rustc-web cargo-web rust-web-src wasi-libc lld-22)

# Debian has no standard library for the target, so cargo builds one from its source.
use_debian_rust() {
    local libc=/usr/lib/wasm32-wasi linker
    linker=$(command -v wasm-ld-22 || command -v wasm-ld || true)
    if [ ! -x /usr/bin/cargo ] || [ ! -f $libc/libc.a ] || [ -z "$linker" ] ||
        [ ! -d "$(/usr/bin/rustc --print sysroot)/lib/rustlib/src/rust/library" ]; then
        fail "it needs Rust's $WASM target. Run \`rustup target add $WASM\`, or on Debian \`apt install ${DEBIAN_PACKAGES[*]}\`."
    fi
    export RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1
    export CARGO_TARGET_WASM32_WASIP1_LINKER="$linker"
    export CARGO_TARGET_WASM32_WASIP1_RUSTFLAGS="-C link-self-contained=no -L native=$libc -C link-arg=--allow-undefined"
    cargo=(/usr/bin/cargo build "-Zbuild-std=std,panic_abort")
}
