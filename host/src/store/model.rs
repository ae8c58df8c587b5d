//! A model test of the store.
