//! Sets the sizes of the module's stack and memory.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Larger than any browser's own stack, which therefore runs out first and raises an error that can be reported.
    println!("cargo::rustc-link-arg=-zstack-size={}", 32 << 20);
    println!("cargo::rustc-link-arg=--max-memory={}", 2_u64 << 30);
}
