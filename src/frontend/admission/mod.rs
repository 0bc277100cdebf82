//! Decides whether a login may be checked at all.

pub mod load;
pub(super) mod throttle;
pub mod throttle_setup;
