//! Python's life in a child: started or joined at the first need, prepared once, and closed.

use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use pyo3::prelude::*;

use super::package::Package;
use super::{interpreter, threads};
use crate::config;
use crate::httpd::{Fault, Pool, Server, details};
use crate::metrics::{self, Counter};
use crate::python::messages::{BAD_HOME, CANNOT_START, PRELOAD_FAILED};

static IS_SHARED: AtomicBool = AtomicBool::new(false);

/// Whether another module has started the interpreter.
pub fn is_shared() -> bool {
    IS_SHARED.load(Ordering::Relaxed)
}

/// Starts Python now only if there is something to preload or to check, and it is meant for us.
pub fn child_init(pool: Pool<'_>, server: Server<'_>) {
    pool.before_end(threads::close);
    let settings = config::of_server(server);
    let has_preloads =
        settings.names_python && !settings.python_imports.is_empty() && !beside_mod_python();
    if (has_preloads || settings.python_home.is_some())
        && let Err(fault) = package()
    {
        fault.log(None);
    }
}

fn beside_mod_python() -> bool {
    details::is_loaded(c"mod_python.c")
}

pub fn enter<T>(work: impl for<'py> FnOnce(Python<'py>) -> Result<T, Fault>) -> Result<T, Fault> {
    threads::enter(work)
        .unwrap_or_else(|| Err(CANNOT_START.fault("this thread cannot enter Python")))
}

/// The package, in an interpreter that is ready for callbacks. The caller must not hold the GIL.
pub fn package() -> Result<&'static Package, Fault> {
    static STARTED: OnceLock<Result<Package, Fault>> = OnceLock::new();
    static IS_PREPARED: AtomicBool = AtomicBool::new(false);
    static PREPARING: Mutex<()> = Mutex::new(());

    // A start that failed cannot be repeated in this process, but a wrong home can be mended.
    let package = STARTED.get_or_init(start).as_ref().map_err(Fault::clone)?;
    if !IS_PREPARED.load(Ordering::Acquire) {
        let _alone = PREPARING.lock().unwrap_or_else(PoisonError::into_inner);
        if !IS_PREPARED.load(Ordering::Acquire) {
            enter(|py| prepare(py, package))?;
            IS_PREPARED.store(true, Ordering::Release);
        }
    }
    Ok(package)
}

fn home() -> Option<&'static CStr> {
    config::of_server(details::main_server()).python_home
}

fn start() -> Result<Package, Fault> {
    let executable = env!("RUST_AUTH_PYTHON_EXECUTABLE");
    let cannot_start = |cause: &dyn std::fmt::Display| {
        CANNOT_START.fault(format_args!(
            "cannot start the Python of {executable}: {cause}; check that the server's user can read \
             it, and PYTHONHOME if that is set"
        ))
    };
    IS_SHARED.store(interpreter::is_running(), Ordering::Relaxed);
    if !is_shared() {
        interpreter::start(home().is_none()).map_err(|cause| cannot_start(&cause))?;
    }
    enter(|py| {
        let set_up = |package: Package| {
            package
                .bridge
                .call_method1(py, "set_up", (is_shared(), beside_mod_python()))?;
            Ok(package)
        };
        Package::import(py)
            .and_then(set_up)
            .map_err(|error| cannot_start(&error))
    })
}

fn prepare(py: Python<'_>, package: &Package) -> Result<(), Fault> {
    if let Some(home) = home() {
        let entered =
            package
                .bridge
                .call_method1(py, "enter_environment", (home.to_bytes(), is_shared()));
        entered.map_err(|error| BAD_HOME.fault(package.report(py, error)))?;
    }
    // Where mod_python is loaded, it has run these lines itself.
    if beside_mod_python() {
        return Ok(());
    }
    for import in &config::of_server(details::main_server()).python_imports {
        let mut servers = details::main_server().and_following();
        let server = servers.find(|server| server.id() == import.server);
        let path = config::defaults_of(server.unwrap_or(details::main_server()))
            .python
            .path
            .map(|path| path.expression.to_bytes());
        if let Err(error) =
            package
                .bridge
                .call_method1(py, "preload", (import.spec.to_bytes(), path))
        {
            let (spec, cause) = (import.spec.to_string_lossy(), package.report(py, error));
            metrics::count(Counter::PythonErrors);
            PRELOAD_FAILED
                .fault(format_args!("PythonImport {spec}: {cause}"))
                .log(None);
        }
    }
    Ok(())
}
