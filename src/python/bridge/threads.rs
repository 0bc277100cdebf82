//! Entering the main interpreter from one of httpd's threads.
//!
//! Each thread has a thread state of ours for as long as it lives, so that thread-locals and the
//! database connections in them last. `PyGILState_Ensure` alone would not do: beside mod_wsgi or
//! mod_python, the state that it finds for a thread can be a sub-interpreter's.

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::{Python, ffi};

/// Python's limits on recursion assume a stack of about this size.
pub const STACK: usize = 16 << 20;

static CHILD_IS_LEAVING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static STATE: Cell<*mut ffi::PyThreadState> = const { Cell::new(null_mut()) };
}

/// From now on nothing enters Python: mod_wsgi is about to finalise it, and under prefork this is
/// a signal handler that may have interrupted the holder of the GIL.
pub fn close() {
    CHILD_IS_LEAVING.store(true, Ordering::Relaxed);
}

/// Runs `work` with the GIL; `None` if there is no interpreter to enter any more.
pub fn enter<T>(work: impl for<'py> FnOnce(Python<'py>) -> T) -> Option<T> {
    if CHILD_IS_LEAVING.load(Ordering::Relaxed) || !super::interpreter::is_running() {
        return None;
    }
    #[cfg(not(Py_3_12))]
    let before = binding::bound();
    let state = own_state()?;
    // SAFETY: may be called without the GIL; it gives our state only if this thread holds it.
    if unsafe { ffi::compat::PyThreadState_GetUnchecked() } == state {
        return Some(Python::attach(work));
    }
    #[cfg(not(Py_3_12))]
    let _binding = binding::Binding::to(state, before)?;
    Some(with_room(|| {
        let _gil = Gil::take(state);
        Python::attach(work)
    }))
}

fn own_state() -> Option<*mut ffi::PyThreadState> {
    if STATE.get().is_null() {
        // SAFETY: the interpreter is running, and neither call needs the GIL.
        STATE.set(unsafe { ffi::PyThreadState_New(ffi::PyInterpreterState_Main()) });
    }
    Some(STATE.get()).filter(|state| !state.is_null())
}

/// Under a small `ThreadStackSize`, endless recursion would overflow the stack before Python
/// noticed, so the call gets a stack of its own. From 3.14 on, Python watches the real one.
fn with_room<T>(work: impl FnOnce() -> T) -> T {
    if cfg!(Py_3_14) {
        work()
    } else {
        stacker::maybe_grow(6 << 20, STACK, work)
    }
}

struct Gil;

impl Gil {
    fn take(state: *mut ffi::PyThreadState) -> Self {
        // SAFETY: `state` is this thread's, and is not attached.
        unsafe { ffi::PyEval_RestoreThread(state) };
        Self
    }
}

impl Drop for Gil {
    fn drop(&mut self) {
        // SAFETY: `take` attached this thread.
        unsafe { ffi::PyEval_SaveThread() };
    }
}

/// pyo3 and extension modules call `PyGILState_Ensure`, which deadlocks unless it finds the state
/// that is attached. From 3.12 on, attaching a state sees to that. Before, it finds the first
/// state that was ever made on the thread, so we put ours in its place for the time of a call.
#[cfg(not(Py_3_12))]
mod binding {
    use std::ffi::c_void;
    use std::ptr::null;
    use std::sync::OnceLock;

    use pyo3::ffi;

    /// The most keys that glibc hands out.
    const MAX_KEYS: libc::pthread_key_t = 1024;

    pub struct Binding(Option<(libc::pthread_key_t, *mut c_void)>);

    impl Binding {
        /// `before` comes back afterwards, also if it is null: the thread's first state is then
        /// free to be the owner's, as it would be without us.
        pub fn to(state: *mut ffi::PyThreadState, before: *mut c_void) -> Option<Self> {
            static KEY: OnceLock<Option<libc::pthread_key_t>> = OnceLock::new();
            if !super::super::runtime::is_shared() {
                return Some(Self(None));
            }
            // A thread's first state is bound by itself, so there is one to look for.
            let key = (*KEY.get_or_init(find_key))?;
            // SAFETY: the key is Python's, and `state` is a live state of this thread.
            unsafe { libc::pthread_setspecific(key, state.cast()) };
            Some(Self(Some((key, before))))
        }
    }

    impl Drop for Binding {
        fn drop(&mut self) {
            if let Some((key, before)) = self.0 {
                // SAFETY: puts back what the key held.
                unsafe { libc::pthread_setspecific(key, before) };
            }
        }
    }

    /// The state that `PyGILState_Ensure` would find.
    pub fn bound() -> *mut c_void {
        // SAFETY: needs no GIL.
        unsafe { ffi::PyGILState_GetThisThreadState() }.cast()
    }

    /// Python does not tell which key it uses, so this finds the one whose change it sees.
    fn find_key() -> Option<libc::pthread_key_t> {
        let state = bound();
        // SAFETY: the C library answers null for a key that is not in use, and a key that we
        // change gets its value back before any other code runs on this thread.
        (0..MAX_KEYS).find(|&key| unsafe {
            if state.is_null() || libc::pthread_getspecific(key) != state {
                return false;
            }
            libc::pthread_setspecific(key, null());
            let is_pythons = bound().is_null();
            libc::pthread_setspecific(key, state);
            is_pythons
        })
    }
}
