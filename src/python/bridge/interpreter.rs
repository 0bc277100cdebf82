//! Starting the interpreter. It is never finalised: that can hang or crash a child that is leaving.

use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;
use std::sync::mpsc;
use std::{ptr, thread};

use pyo3::ffi;

use super::threads::STACK;

/// Whether mod_wsgi or mod_python has started Python in this process.
pub fn is_running() -> bool {
    // SAFETY: may be called at any time.
    unsafe { ffi::Py_IsInitialized() != 0 }
}

/// Starts Python on a thread that then sleeps for good. `threading` takes that one for the main
/// thread, so that all of httpd's threads are alike, whichever of them came first.
pub fn start(import_site: bool) -> Result<(), String> {
    let (report, outcome) = mpsc::channel();
    let main = move || {
        let result = initialise(import_site);
        let has_started = result.is_ok();
        let _ = report.send(result);
        if has_started {
            loop {
                thread::park();
            }
        }
    };
    without_signals(|| {
        thread::Builder::new()
            .name("python-main".into())
            .stack_size(STACK)
            .spawn(main)
    })
    .map_err(|error| format!("cannot make its thread: {error}"))?;
    outcome
        .recv()
        .map_err(|_| "its thread has ended".to_owned())?
}

/// A new thread inherits the mask. Under prefork, httpd's signals must reach httpd's one thread.
fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: `sigfillset` fills `all` before it is read.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
    }
    let result = spawn();
    // SAFETY: the call above filled `before`.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), ptr::null_mut()) };
    result
}

fn initialise(import_site: bool) -> Result<(), String> {
    configure_encodings()?;
    let executable =
        CString::new(env!("RUST_AUTH_PYTHON_EXECUTABLE")).map_err(|error| error.to_string())?;
    let mut config = MaybeUninit::<ffi::PyConfig>::uninit();
    let config = config.as_mut_ptr();
    // SAFETY: the first call fills the struct, and no other thread uses Python yet.
    unsafe {
        ffi::PyConfig_InitPythonConfig(config);
        (*config).parse_argv = 0;
        (*config).install_signal_handlers = 0;
        (*config).configure_c_stdio = 0;
        (*config).user_site_directory = 0;
        (*config).site_import = import_site.into();
        let name = &raw mut (*config).program_name;
        let started = check(ffi::PyConfig_SetBytesString(
            config,
            name,
            executable.as_ptr(),
        ))
        .and_then(|()| check(ffi::Py_InitializeFromConfig(config)));
        ffi::PyConfig_Clear(config);
        started?;
    }
    // SAFETY: initialisation has left this thread with the GIL. The module is kept for good.
    unsafe {
        if ffi::PyImport_ImportModule(c"threading".as_ptr()).is_null() {
            // Setting up the package fails on the same import, and reports it.
            ffi::PyErr_Clear();
        }
        ffi::PyEval_SaveThread();
    }
    Ok(())
}

/// httpd runs under `LANG=C`, which would mean ASCII; and its locale is not ours to change.
fn configure_encodings() -> Result<(), String> {
    let mut config = MaybeUninit::<ffi::PyPreConfig>::uninit();
    let config = config.as_mut_ptr();
    // SAFETY: the first call fills the struct, and no other thread uses Python yet.
    unsafe {
        ffi::PyPreConfig_InitPythonConfig(config);
        (*config).parse_argv = 0;
        (*config).configure_locale = 0;
        (*config).utf8_mode = 1;
        check(ffi::Py_PreInitialize(config))
    }
}

fn check(status: ffi::PyStatus) -> Result<(), String> {
    let text = status.err_msg;
    // SAFETY: only reads the struct.
    if unsafe { ffi::PyStatus_Exception(status) } == 0 {
        return Ok(());
    }
    // SAFETY: null, or a static string of libpython.
    let text: Option<&CStr> = unsafe { crate::httpd::optional_str(text) };
    Err(text
        .unwrap_or(c"it asked to exit")
        .to_string_lossy()
        .into_owned())
}
