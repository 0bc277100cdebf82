//! The bridge to Python: one interpreter in each child, and the calls into callbacks and scripts.
//!
//! This side starts Python, lends it the request and reads its answers. Finding and reloading
//! code, checking text and writing to the log are in the package under `python/`.

#[cfg(not(feature = "python"))]
mod absent;
#[cfg(not(feature = "python"))]
pub use absent::*;

#[cfg(feature = "python")]
mod bridge;
#[cfg(feature = "python")]
mod messages;
#[cfg(feature = "python")]
pub use bridge::*;
