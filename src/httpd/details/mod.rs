//! The parts of a request, its connection and its server that only Python callbacks use.

mod fields;
mod script;

pub use fields::Value;
pub use script::{SCRIPT_VARIABLES, ScriptVariables};

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;

use super::conf_vector::module_index;
use super::guard::guard;
use super::{Level, Pool, Request, Server, optional_function, optional_str, sys};

type IsHttps = unsafe extern "C" fn(*mut sys::conn_rec) -> c_int;
type SslVariable = unsafe extern "C" fn(
    *mut sys::apr_pool_t,
    *mut sys::server_rec,
    *mut sys::conn_rec,
    *mut sys::request_rec,
    *const c_char,
) -> *const c_char;

impl<'r> Request<'r> {
    /// The request to which this one was redirected internally.
    pub fn next(self) -> Option<Self> {
        let next = self.read(|r| r.next);
        // SAFETY: a redirect shares this request's pool and thread.
        (!next.is_null()).then(|| unsafe { Self::from_raw(next) })
    }

    /// Writes one of the record's strings; false if `name` is not one that may take this value.
    pub fn set_text(self, name: &str, text: Option<&[u8]>) -> bool {
        let copy = text.map_or(ptr::null(), |text| self.pool().strdup(text).as_ptr());
        // SAFETY: only this thread uses the record, and httpd does not run meanwhile.
        let record = unsafe { &mut *self.raw() };
        let field = match (name, text) {
            ("user", Some(_)) => &mut record.user,
            ("uri", Some(_)) => &mut record.uri,
            ("filename", Some(_)) => &mut record.filename,
            ("args", _) => &mut record.args,
            ("path_info", _) => &mut record.path_info,
            ("ap_auth_type", _) => &mut record.ap_auth_type,
            _ => return false,
        };
        *field = copy.cast_mut();
        true
    }

    /// Whether `LogLevel` lets a line of this level through.
    pub fn logs(self, level: Level) -> bool {
        // SAFETY: the request is live.
        unsafe { sys::rust_auth_request_logs(module_index(), level as c_int, self.raw()) != 0 }
    }

    pub fn set_status(self, status: c_int) {
        // SAFETY: only this thread uses the record.
        unsafe { (*self.raw()).status = status };
    }

    pub fn construct_url(self, uri: &[u8]) -> Option<&'r CStr> {
        let pool = self.pool();
        // SAFETY: the request is live, and the result is made in its pool.
        unsafe {
            optional_str(sys::ap_construct_url(
                pool.raw(),
                pool.strdup(uri).as_ptr(),
                self.raw(),
            ))
        }
    }

    pub fn is_https(self) -> bool {
        // SAFETY: the type is that of mod_ssl.h, and the connection is live.
        unsafe {
            optional_function::<IsHttps>(c"ssl_is_https")
                .is_some_and(|ask| ask(self.read(|r| r.connection)) != 0)
        }
    }

    pub fn ssl_variable(self, name: &[u8]) -> Option<&'r CStr> {
        // SAFETY: the type is that of mod_ssl.h.
        let look_up = unsafe { optional_function::<SslVariable>(c"ssl_var_lookup") }?;
        let (pool, server, connection) = self.read(|r| (r.pool, r.server, r.connection));
        let name = self.pool().strdup(name).as_ptr();
        // SAFETY: all of them are live, and the result lasts as long as the pool.
        unsafe { optional_str(look_up(pool, server, connection, self.raw(), name)) }
    }

    /// The client's name by one of httpd's `REMOTE_*` rules, and whether it is only an address.
    /// This can wait for DNS.
    pub fn remote_host(self, lookup: c_int) -> (Option<&'r CStr>, bool) {
        let mut is_address = 0;
        // SAFETY: the request is live, and the result lasts as long.
        let name = unsafe {
            optional_str(sys::ap_get_useragent_host(
                self.raw(),
                lookup,
                &mut is_address,
            ))
        };
        (name, is_address != 0)
    }

    /// This can wait for DNS.
    pub fn add_common_variables(self) {
        // SAFETY: the request is live.
        unsafe { sys::ap_add_common_vars(self.raw()) };
    }

    /// Runs `work` when the request ends, while it is still whole, on whichever thread ends it.
    pub fn at_end(self, work: impl FnOnce(Request<'_>) + Send + 'static) {
        let raw = self.raw();
        // SAFETY: the record lives in the pool, and the thread that ends a request has it alone.
        self.pool()
            .before_end(move || work(unsafe { Request::from_raw(raw) }));
    }
}

impl Pool<'_> {
    /// Runs `work` first of all when the pool ends, before its sub-pools do.
    pub fn before_end<F: FnOnce() + 'static>(self, work: F) {
        unsafe extern "C" fn run<F: FnOnce()>(work: *mut c_void) -> sys::apr_status_t {
            // SAFETY: registered below with an `Option<F>` that is dropped only after this ran.
            if let Some(work) = unsafe { &mut *work.cast::<Option<F>>() }.take() {
                guard(None, (), work);
            }
            0
        }
        let work = ptr::from_mut(self.alloc(Some(work)));
        // SAFETY: the pool is live and ours to use.
        unsafe { sys::apr_pool_pre_cleanup_register(self.raw(), work.cast(), Some(run::<F>)) };
    }
}

/// The main server. It is for a child, where the configuration lasts as long as the process.
pub fn main_server() -> Server<'static> {
    assert!(super::generation::in_child());
    // SAFETY: set before any child starts, and never freed in one.
    unsafe { Server::from_raw(sys::ap_server_conf) }
}

pub fn mpm_query(code: c_int) -> Option<c_int> {
    let mut answer = 0;
    // SAFETY: the MPM writes an int, or refuses a code that it does not know.
    (unsafe { sys::ap_mpm_query(code, &mut answer) } == 0).then_some(answer)
}

pub fn is_defined(name: &CStr) -> bool {
    // SAFETY: reads a list that does not change in a child.
    unsafe { sys::ap_exists_config_define(name.as_ptr()) != 0 }
}

/// Whether the module with this source file is loaded.
pub fn is_loaded(module: &CStr) -> bool {
    // SAFETY: reads a list that does not change in a child.
    !unsafe { sys::ap_find_linked_module(module.as_ptr()) }.is_null()
}
