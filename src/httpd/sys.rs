//! bindgen's output for `apache-glue/glue.h`, in C's spelling.
#![allow(
    warnings,
    unsafe_op_in_unsafe_fn,
    clippy::all,
    clippy::undocumented_unsafe_blocks
)]

include!(concat!(env!("OUT_DIR"), "/httpd.rs"));
