//! What MySQL and MariaDB need beyond APR's driver.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::ptr::null_mut;

use super::connection::{Connection, Statement};
use super::{Failure, client_library};
use crate::httpd::sys;

client_library!(Client {
    fn mysql_more_results(*mut c_void) -> c_char;
    fn mysql_next_result(*mut c_void) -> c_int;
    fn mysql_use_result(*mut c_void) -> *mut c_void;
    fn mysql_free_result(*mut c_void);
    fn mysql_errno(*mut c_void) -> c_uint;
});

/// Whether this error number says that the connection or the statement is gone.
pub fn means_stale(code: c_int) -> bool {
    const SERVER_SHUTDOWN: c_int = 1053;
    const UNKNOWN_STATEMENT: c_int = 1243;
    const NEEDS_PREPARING_AGAIN: c_int = 1615;
    const CONNECTION_KILLED: c_int = 1927;
    let from_the_client_library = (2000..3000).contains(&code);
    from_the_client_library
        || matches!(
            code,
            SERVER_SHUTDOWN | UNKNOWN_STATEMENT | NEEDS_PREPARING_AGAIN | CONNECTION_KILLED
        )
}

/// Reads past what a `CALL` sends after its first result. APR's driver leaves that unread, and
/// the connection then refuses its next command.
pub fn skip_further_results(connection: Connection<'_>) -> Result<(), Failure> {
    let (client, handle) = (Client::get()?, connection.native());
    // SAFETY: the handle is an open `MYSQL`. Freeing a result reads its rows without parsing
    // them, and accepts the null that stands for a result without rows.
    unsafe {
        while (client.mysql_more_results)(handle) != 0 {
            if (client.mysql_next_result)(handle) != 0 {
                return connection.check(((client.mysql_errno)(handle) as c_int).max(1));
            }
            (client.mysql_free_result)((client.mysql_use_result)(handle));
        }
    }
    Ok(())
}

/// A statement that does nothing, and like every statement runs only in the session that
/// prepared it. The session's number would not do: a restarted server gives out the same ones.
pub struct Identity(Statement);

impl Identity {
    pub fn of(connection: Connection<'_>) -> Result<Self, Failure> {
        connection.prepare(c"DO 0", None).map(Self)
    }

    pub fn is_current(&self, connection: Connection<'_>) -> bool {
        let (dbd, statement) = (connection.dbd(), self.0.prepared);
        // SAFETY: the statement is this connection's, and has no placeholders.
        connection.pool().scratch(|pool| unsafe {
            let pool = pool.raw();
            sys::apr_dbd_pquery(
                dbd.driver,
                pool,
                dbd.handle,
                &mut 0,
                statement,
                0,
                null_mut(),
            ) == 0
        })
    }

    /// # Safety
    /// Its connection is open and ours.
    pub unsafe fn close(self) {
        // SAFETY: by the caller's word; the statement never has results.
        unsafe { self.0.close() };
    }
}
