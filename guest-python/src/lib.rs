//! CPython as a WebAssembly component, built for woma. It has no stable API: embedders depend on the crate `woma`.

/// The component, which implements the world `runtime` of `wit/guest.wit`.
pub static COMPONENT: &[u8] = include_bytes!(concat!(env!("GUEST_FOLDER"), "/guest.wasm"));

/// The standard library and the bundled packages. The component expects them at `/lib/library.zip`.
pub static LIBRARY: &[u8] = include_bytes!(concat!(env!("GUEST_FOLDER"), "/library.zip"));

/// Differs between any two builds of the above.
pub const FINGERPRINT: &str = env!("GUEST_FINGERPRINT");
