//! Functions that exist only over a window.
