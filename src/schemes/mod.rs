//! Password hash schemes.
