//! Keeps passwords and keys from lingering on the stack, which is part of every core dump.

/// Runs `work`, and then wipes the `DEPTH` bytes of stack in which it ran. Hash functions move
/// their buffers about, so wiping the buffers themselves would leave copies behind.
pub fn on_wiped_stack<const DEPTH: usize, T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let result = in_own_frame(work);
    zeroize::zeroize_stack::<DEPTH>();
    result
}
