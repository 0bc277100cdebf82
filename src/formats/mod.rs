//! User and group file formats.
