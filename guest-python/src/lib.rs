//! CPython as a WebAssembly component, built for woma. It has no stable API: embedders depend on
//! the crate `woma`.

/// The component, which implements the world `runtime` of `wit/guest.wit`.
pub static COMPONENT: &[u8] = include_bytes!(concat!(env!("GUEST_FOLDER"), "/guest.wasm"));

/// The standard library and the bundled packages. The component expects them at `/lib/library.zip`.
pub static LIBRARY: &[u8] = include_bytes!(concat!(env!("GUEST_FOLDER"), "/library.zip"));

/// woma's own Python for the scientific runtime, which expects it at `/usr/local/lib/science.zip`.
pub static SCIENCE_LIBRARY: &[u8] = include_bytes!(concat!(env!("GUEST_FOLDER"), "/science.zip"));

/// The adapter, as WebAssembly text, that makes the scientific interpreter a component of the same
/// world.
pub static SCIENCE_SHIM: &str = include_str!(concat!(env!("GUEST_FOLDER"), "/science-shim.wat"));

/// The world's definition.
pub static WIT: &str = include_str!("../wit/guest.wit");

/// Differs between any two builds of the above.
pub const FINGERPRINT: &str = env!("GUEST_FINGERPRINT");
