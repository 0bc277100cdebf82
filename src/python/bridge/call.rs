//! The calls into Python that are under way on this thread. Python can keep a request for as long
//! as it likes, so it gets only a handle, which works while its call is one of these.

use std::cell::Cell;
use std::ffi::CStr;
use std::ptr;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::httpd::{Request, sys};
use crate::python::AskStores;

thread_local! {
    static INNERMOST: Cell<*const Call<'static, 'static>> = const { Cell::new(ptr::null()) };
}

pub const CLEANUP: &str = "cleanup";

pub struct Call<'r, 'a> {
    id: u64,
    outer: *const Call<'static, 'static>,
    pub request: Request<'r>,
    /// The directive that led here, or `CLEANUP`.
    pub phase: &'static str,
    /// To be kept out of the log.
    pub password: Option<&'a [u8]>,
    /// The code that the directive names, and the folder of its section.
    pub name: Option<&'a CStr>,
    pub folder: Option<&'a CStr>,
    /// A cleanup has none.
    pub stores: Option<AskStores>,
    /// Whether Python has printed the start of a line.
    pub needs_flush: Cell<bool>,
}

impl<'r> Call<'r, '_> {
    pub fn new(request: Request<'r>, phase: &'static str) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            outer: INNERMOST.get(),
            request,
            phase,
            password: None,
            name: None,
            folder: None,
            stores: None,
            needs_flush: Cell::new(false),
        }
    }

    /// A cleanup for `request`, during which the handles of the call that registered it work again.
    pub fn cleanup(request: Request<'r>, registered_by: Handle) -> Self {
        assert_eq!(request.raw().addr(), registered_by.request);
        Self {
            id: registered_by.call,
            ..Self::new(request, CLEANUP)
        }
    }

    pub fn handle(&self) -> Handle {
        Handle {
            call: self.id,
            request: self.request.raw().expose_provenance(),
        }
    }

    /// Makes this the thread's innermost call while `work` runs.
    pub fn run<T>(mut self, work: impl FnOnce(&Self) -> T) -> T {
        struct Restore(*const Call<'static, 'static>);
        impl Drop for Restore {
            fn drop(&mut self) {
                INNERMOST.set(self.0);
            }
        }
        self.outer = INNERMOST.get();
        let _restore = Restore(self.outer);
        INNERMOST.set(ptr::from_ref(&self).cast());
        work(&self)
    }
}

fn find<T>(
    wanted: impl Fn(&Call<'_, '_>) -> bool,
    work: impl FnOnce(&Call<'_, '_>) -> T,
) -> Option<T> {
    // SAFETY: `run` links a call in only while it lives on this thread's stack, above us.
    let follow = |call: *const Call<'static, 'static>| unsafe { call.as_ref() };
    std::iter::successors(follow(INNERMOST.get()), |call| follow(call.outer))
        .find(|call| wanted(call))
        .map(work)
}

pub fn innermost<T>(work: impl FnOnce(&Call<'_, '_>) -> T) -> Option<T> {
    find(|_| true, work)
}

/// Stands for the request of a call, or for one of its relatives.
#[derive(Clone, Copy)]
pub struct Handle {
    call: u64,
    request: usize,
}

impl Handle {
    /// `None` if the call is over or is another thread's.
    pub fn with<T>(self, work: impl FnOnce(Request<'_>, &Call<'_, '_>) -> T) -> Option<T> {
        let is_ours =
            |call: &Call<'_, '_>| call.id == self.call && self.is_within_reach_of(call.request);
        find(is_ours, |call| {
            let request = ptr::with_exposed_provenance_mut::<sys::request_rec>(self.request);
            // SAFETY: it is a relative of a request that this thread is serving.
            work(unsafe { Request::from_raw(request) }, call)
        })
    }

    /// A subrequest ends before its parent, whose cleanups must then not reach it.
    fn is_within_reach_of(self, request: Request<'_>) -> bool {
        let mut earlier = request.ancestors();
        earlier.any(|r| {
            std::iter::successors(Some(r), |r| r.next()).any(|r| r.raw().addr() == self.request)
        })
    }

    pub fn of_relative(self, relative: Request<'_>) -> Self {
        Self {
            request: relative.raw().expose_provenance(),
            ..self
        }
    }
}
