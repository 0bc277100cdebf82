//! Finding the function that a directive names, and remembering it between checks for edits.

use std::collections::HashMap;
use std::ffi::CStr;
use std::fmt;
use std::hash::BuildHasher;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use foldhash::fast::RandomState;
use pyo3::prelude::*;

use super::package::Package;
use crate::config::{Code, PythonSettings, Script};

/// Short enough that an edit takes effect within a second.
const FRESH_FOR: Duration = Duration::from_millis(400);

/// A function, as a directive names it.
pub struct Target<'a> {
    pub directive: &'static str,
    pub folder: Option<&'a CStr>,
    pub is_script: bool,
    pub name: &'a CStr,
    /// The script's function, or the callback's object if `name` has none.
    function: &'static str,
}

impl<'a> Target<'a> {
    pub fn callback(code: &Code<'a>, directive: &'static str, function: &'static str) -> Self {
        Self {
            directive,
            folder: code.folder,
            is_script: false,
            name: code.spec,
            function,
        }
    }

    pub fn script(script: &Script<'a>, directive: &'static str, function: &'static str) -> Self {
        Self {
            directive,
            folder: None,
            is_script: true,
            name: script.path,
            function,
        }
    }
}

impl fmt::Display for Target<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.directive, self.name.to_string_lossy())
    }
}

/// The arguments of `rust_auth._bridge.entry.resolve`: all that its answer depends on.
type Key<T> = (bool, T, &'static str, Option<T>, Option<T>, bool);

struct Found {
    key: Key<Vec<u8>>,
    function: Py<PyAny>,
    checked: Instant,
}

impl Found {
    fn is_for(&self, key: &Key<&[u8]>) -> bool {
        let (is_script, name, function, path, folder, reload) = &self.key;
        (
            *is_script,
            &name[..],
            *function,
            path.as_deref(),
            folder.as_deref(),
            *reload,
        ) == *key
    }
}

/// By the hash of the key, which spares a copy of it on each request. No Python code runs while
/// the lock is held, not even a destructor.
static FOUND: LazyLock<(RandomState, Mutex<ByHash>)> = LazyLock::new(Default::default);

type ByHash = HashMap<u64, Found, RandomState>;

/// After an edit, no directive may go on with a function whose modules have been replaced.
pub fn forget_all(_: Python<'_>) {
    let mut table = FOUND.1.lock().unwrap_or_else(PoisonError::into_inner);
    let functions = std::mem::take(&mut *table);
    drop(table);
    drop(functions);
}

pub fn find<'py>(
    py: Python<'py>,
    package: &Package,
    target: &Target<'_>,
    settings: &PythonSettings<'_>,
) -> PyResult<Bound<'py, PyAny>> {
    let (name, folder) = (target.name.to_bytes(), target.folder.map(CStr::to_bytes));
    let path = settings.path.map(|path| path.expression.to_bytes());
    let reload = settings.auto_reload();
    let key = (
        target.is_script,
        name,
        target.function,
        path,
        folder,
        reload,
    );
    let (hash, now) = (FOUND.0.hash_one(key), Instant::now());
    let is_fresh = |found: &Found| now.duration_since(found.checked) < FRESH_FOR;
    let table = || FOUND.1.lock().unwrap_or_else(PoisonError::into_inner);

    if let Some(found) = table()
        .get(&hash)
        .filter(|found| is_fresh(found) && found.is_for(&key))
    {
        return Ok(found.function.bind(py).clone());
    }
    let function = package.bridge.bind(py).call_method1("resolve", key)?;
    let found = Found {
        key: (
            target.is_script,
            name.into(),
            target.function,
            path.map(Vec::from),
            folder.map(Vec::from),
            reload,
        ),
        function: function.clone().unbind(),
        checked: now,
    };
    let _dropped_without_the_lock = {
        let mut table = table();
        let stale: Vec<_> = table.extract_if(|_, found| !is_fresh(found)).collect();
        (stale, table.insert(hash, found))
    };
    Ok(function)
}
