//! End-to-end tests through the crate's public API. They are one binary because linking is slow.

mod api;
mod barrier;
mod calls;
mod conflicts;
mod damage;
mod direct;
mod files;
mod generated;
mod hostile;
mod isolation;
mod layers;
mod limits;
mod long_calls;
mod network;
mod packages;
mod privileges;
mod reference;
mod round_trip;
mod runaway;
mod secrets;
mod server;
mod slt;
mod storage;
mod support;
