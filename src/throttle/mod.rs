//! Limits on password guessing.
#![forbid(unsafe_code)]
