//! The `Rows` protocol of `rust_auth._host`, over one table of a live request.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::record::Record;
use crate::httpd::{Request, Table};

#[pyclass(frozen, module = "_rust_auth")]
pub struct Rows {
    pub record: Record,
    pub table: fn(Request<'_>) -> Table<'_>,
}

impl Rows {
    fn change(&self, py: Python<'_>, change: impl FnOnce(Table<'_>, Request<'_>)) -> PyResult<()> {
        self.record.with(py, |request, _| {
            change((self.table)(request), request);
            Ok(())
        })
    }
}

#[pymethods]
impl Rows {
    fn entries<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.record.with(py, |request, _| {
            let entries = (self.table)(request).entries().into_iter();
            entries
                .map(|(key, value)| (key.to_bytes(), value.to_bytes()))
                .collect::<Vec<_>>()
                .into_bound_py_any(py)
        })
    }

    fn add(&self, py: Python<'_>, key: &[u8], value: &[u8]) -> PyResult<()> {
        self.change(py, |table, _| table.add(key, value))
    }

    fn replace(&self, py: Python<'_>, key: &[u8], value: &[u8]) -> PyResult<()> {
        self.change(py, |table, _| table.set(key, value))
    }

    fn remove(&self, py: Python<'_>, key: &[u8]) -> PyResult<()> {
        self.change(py, |table, request| {
            table.remove(request.pool().strdup(key))
        })
    }
}
