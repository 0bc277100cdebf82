//! Borrowing one of mod_dbd's connections, and the calls that all of APR's drivers share.

use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::{NonNull, null, null_mut};

use super::{Failure, mysql, postgres};
use crate::httpd::{Pool, Request, optional_function, optional_str, sys};

type Open = unsafe extern "C" fn(*mut sys::apr_pool_t, *mut sys::server_rec) -> *mut sys::ap_dbd_t;
type Close = unsafe extern "C" fn(*mut sys::server_rec, *mut sys::ap_dbd_t);
type Acquire = unsafe extern "C" fn(*mut sys::request_rec) -> *mut sys::ap_dbd_t;

/// A connection that is ours alone until this is dropped.
pub struct Loan<'r> {
    request: Request<'r>,
    dbd: NonNull<sys::ap_dbd_t>,
    /// `None` for a connection that the request holds until it ends.
    close: Option<Close>,
}

impl<'r> Loan<'r> {
    /// A connection that goes back to the pool on drop, unless the request holds one already.
    pub fn briefly(request: Request<'r>) -> Result<Self, String> {
        Self::take(request, false)
    }

    /// The connection that other modules will get for this request.
    pub fn for_the_request(request: Request<'r>) -> Result<Self, String> {
        Self::take(request, true)
    }

    fn take(request: Request<'r>, hold: bool) -> Result<Self, String> {
        // SAFETY: the types are those of mod_dbd.h, and a module record outlives requests.
        let found = unsafe {
            (
                sys::ap_find_linked_module(c"mod_dbd.c".as_ptr()).as_ref(),
                optional_function::<Open>(c"ap_dbd_open"),
                optional_function::<Close>(c"ap_dbd_close"),
                optional_function::<Acquire>(c"ap_dbd_acquire"),
            )
        };
        let (Some(module), Some(open), Some(close), Some(acquire)) = found else {
            return Err("mod_dbd is not loaded".into());
        };
        // `Require dbd-group` keeps its connection until the request ends. Requests that each
        // waited for a second one could wait for ever.
        let held = hold
            || !request
                .initial()
                .request_config()
                .of(module.module_index)
                .is_null();
        // SAFETY: the request is live.
        let dbd = unsafe {
            if held {
                acquire(request.raw())
            } else {
                open(request.pool().raw(), request.server().raw())
            }
        };
        let dbd = NonNull::new(dbd)
            .ok_or("there is no connection to the database; mod_dbd has logged why")?;
        Ok(Self {
            request,
            dbd,
            close: (!held).then_some(close),
        })
    }

    pub fn connection(&self) -> Connection<'_> {
        // SAFETY: mod_dbd has lent it to us.
        unsafe { Connection::from_raw(self.dbd) }
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if let Some(close) = self.close {
            // SAFETY: it came from `ap_dbd_open` for this server, and is not used again.
            unsafe { close(self.request.server().raw(), self.dbd.as_ptr()) };
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Driver {
    Postgres,
    MySql,
    Sqlite,
    Other,
}

/// A prepared statement. It lasts until it is closed or its connection ends.
pub struct Statement {
    pool: *mut sys::apr_pool_t,
    pub prepared: *mut sys::apr_dbd_prepared_t,
}

impl Statement {
    /// # Safety
    /// The statement's connection is open and ours, and no results of the statement are left.
    pub unsafe fn close(self) {
        // SAFETY: the pool holds only this statement.
        unsafe { sys::apr_pool_destroy(self.pool) };
    }
}

#[derive(Clone, Copy)]
pub struct Connection<'c>(NonNull<sys::ap_dbd_t>, PhantomData<&'c ()>);

impl<'c> Connection<'c> {
    /// # Safety
    /// `dbd` is open for `'c`, and only this thread uses it meanwhile.
    pub unsafe fn from_raw(dbd: NonNull<sys::ap_dbd_t>) -> Self {
        Self(dbd, PhantomData)
    }

    pub fn dbd(self) -> &'c sys::ap_dbd_t {
        // SAFETY: live by `from_raw`, and mod_dbd does not change the record once it is made.
        unsafe { self.0.as_ref() }
    }

    /// The pool of the connection's statements, which mod_dbd ends before it disconnects.
    pub fn pool(self) -> Pool<'c> {
        // SAFETY: it is as much ours as the connection is.
        unsafe { Pool::from_raw(sys::apr_hash_pool_get(self.dbd().prepared)) }
    }

    pub fn driver(self) -> Driver {
        // SAFETY: a driver's name is a static string.
        match unsafe { optional_str(sys::apr_dbd_name(self.dbd().driver)) }.map(CStr::to_bytes) {
            Some(b"pgsql") => Driver::Postgres,
            Some(b"mysql") => Driver::MySql,
            Some(b"sqlite3") => Driver::Sqlite,
            _ => Driver::Other,
        }
    }

    /// The client library's own handle, such as a `PGconn`.
    pub fn native(self) -> *mut c_void {
        // SAFETY: the connection is open.
        unsafe { sys::apr_dbd_native_handle(self.dbd().driver, self.dbd().handle) }
    }

    /// Has the driver reconnect if it must, and tells whether the connection may work now.
    pub fn revive(self) -> bool {
        let dbd = self.dbd();
        // SAFETY: the connection is open.
        let status = unsafe { sys::apr_dbd_check_conn(dbd.driver, self.pool().raw(), dbd.handle) };
        status == 0 || status == sys::APR_ENOTIMPL
    }

    /// Turns a driver's result code into its message.
    pub fn check(self, code: c_int) -> Result<(), Failure> {
        if code == 0 {
            return Ok(());
        }
        let dbd = self.dbd();
        // SAFETY: the connection is open; its message is copied before the next call.
        let text = unsafe { optional_str(sys::apr_dbd_error(dbd.driver, dbd.handle, code)) };
        let text = text.unwrap_or(c"").to_string_lossy();
        Err(Failure {
            cause: format!("{} (error {code})", text.trim_end()),
            stale: match self.driver() {
                Driver::Postgres => postgres::is_broken(self),
                Driver::MySql => mysql::means_stale(code),
                // SQLite reports a statement that a change of schema has voided as a plain error.
                Driver::Sqlite | Driver::Other => true,
            },
        })
    }

    /// Runs SQL that has no placeholders, as mod_dbd runs `DBDInitSQL`.
    pub fn execute(self, sql: &CStr) -> Result<(), Failure> {
        let dbd = self.dbd();
        // SAFETY: the connection is open.
        self.check(unsafe { sys::apr_dbd_query(dbd.driver, dbd.handle, &mut 0, sql.as_ptr()) })
    }

    /// Only PostgreSQL uses the label, as the statement's name.
    pub fn prepare(self, query: &CStr, label: Option<&CStr>) -> Result<Statement, Failure> {
        let (dbd, label) = (self.dbd(), label.map_or(null(), CStr::as_ptr));
        let (mut pool, mut prepared) = (null_mut(), null_mut());
        // SAFETY: the connection is open, and the new pool inherits its abort function.
        let result = self.check(unsafe {
            sys::apr_pool_create_ex(&mut pool, self.pool().raw(), None, null_mut());
            let query = query.as_ptr();
            sys::apr_dbd_prepare(dbd.driver, pool, dbd.handle, query, label, &mut prepared)
        });
        let statement = Statement { pool, prepared };
        if let Err(failure) = result {
            // SAFETY: it was never run.
            unsafe { statement.close() };
            return Err(failure);
        }
        Ok(statement)
    }
}
