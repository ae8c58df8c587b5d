//! Sets the linker's options.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Larger than any browser's own stack, which therefore runs out first and raises an error that
    // can be reported.
    println!("cargo::rustc-link-arg=-zstack-size={}", 32 << 20);
    println!("cargo::rustc-link-arg=--max-memory={}", 2_u64 << 30);
    // Unless it is exported, the linker calls it again at the start of every step.
    println!("cargo::rustc-link-arg=--export=__wasm_call_ctors");
}
