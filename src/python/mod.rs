//! The bridge to Python.

mod absent;

pub use absent::*;
