//! The attributes that callbacks give to `req`. They last as long as the client's request.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::threads;
use crate::httpd::Request;

/// By the address of the client's request.
fn all() -> MutexGuard<'static, BTreeMap<usize, Py<PyDict>>> {
    static ALL: Mutex<BTreeMap<usize, Py<PyDict>>> = Mutex::new(BTreeMap::new());
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn of<'py>(py: Python<'py>, request: Request<'_>) -> Option<Bound<'py, PyDict>> {
    let key = request.initial().raw().addr();
    all().get(&key).map(|known| known.bind(py).clone())
}

pub fn create<'py>(py: Python<'py>, request: Request<'_>) -> Bound<'py, PyDict> {
    let (initial, new) = (request.initial(), PyDict::new(py));
    all().insert(initial.raw().addr(), new.clone().unbind());
    initial.pool().alloc(Forget(initial.raw().addr()));
    new
}

struct Forget(usize);

impl Drop for Forget {
    fn drop(&mut self) {
        threads::enter(|_| {
            // Their destructors run once the lock is free again.
            let _removed = all().remove(&self.0);
        });
    }
}
