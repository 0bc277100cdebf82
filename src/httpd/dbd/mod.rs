//! SQL through mod_dbd's pool of connections.
//!
//! Our queries are not registered with `ap_dbd_prepare`, where one bad statement fails every
//! connection. So a query meant for mod_authn_dbd costs nothing, and a bad one spoils only its own
//! logins.
//!
//! | File | Job |
//! |---|---|
//! | `connection` | borrowing a connection, and APR's calls on it |
//! | `session` | noticing that a driver has reconnected, and repeating mod_dbd's setup |
//! | `placeholders` | `%s` and its relatives |
//! | `prepared` | a query through APR: SQLite, MySQL and any other driver |
//! | `postgres`, `mysql` | what only the database's own client library can do |
//! | `authz` | a sound connection for `Require dbd-group` |

mod authz;
mod connection;
mod mysql;
mod placeholders;
mod postgres;
mod prepared;
mod session;

use std::ffi::CStr;

use super::Request;
use connection::{Connection, Driver, Loan};
pub use placeholders::{has_quoted_placeholder, has_spare_placeholder};
use session::Session;

/// One column of a row, in the request's pool.
pub struct Column<'r> {
    pub name: &'r CStr,
    /// What the column holds, whole: decoded from `bytea`, and without the blanks that PostgreSQL
    /// adds to `char(n)`. It may contain NUL bytes. `None` is SQL's NULL.
    pub value: Option<&'r [u8]>,
    /// What mod_authn_dbd would put into a variable.
    pub text: &'r CStr,
}

pub type Row<'r> = Vec<Column<'r>>;

/// Why a query gave no answer.
struct Failure {
    cause: String,
    /// Whether the connection or the statement may have died unnoticed. Nothing else is tried
    /// twice, since a query can have effects, such as a procedure that counts attempts.
    stale: bool,
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self {
            cause,
            stale: false,
        }
    }
}

pub fn is_loaded() -> bool {
    // SAFETY: the name is a C string, and the list of modules is only read.
    !unsafe { super::sys::ap_find_linked_module(c"mod_dbd.c".as_ptr()) }.is_null()
}

pub fn register_hooks() {
    session::register_hooks();
    authz::register_hooks();
}

/// The row that decides for mod_authn_dbd: the first one whose first column is not NULL, else the
/// last; on PostgreSQL simply the first. The connection is back in the pool on return.
pub fn first_row<'r>(
    request: Request<'r>,
    query: &CStr,
    arguments: &[&CStr],
) -> Result<Option<Row<'r>>, String> {
    let values = placeholders::values(query, arguments)?;
    let loan = Loan::briefly(request)?;
    authz::note_login(request, loan.connection().driver());
    select(request, loan.connection(), query, &values)
}

fn select<'r>(
    request: Request<'r>,
    connection: Connection<'_>,
    query: &CStr,
    values: &[Option<&CStr>],
) -> Result<Option<Row<'r>>, String> {
    Session::with(connection, |session| {
        session.report_failed_init(request);
        let mut run = || match connection.driver() {
            Driver::Postgres => postgres::select(request, connection, session, query, values),
            _ => prepared::select(request, connection, session, query, values),
        };
        match run() {
            Err(failure) if failure.stale && connection.revive() => run(),
            result => result,
        }
        .map_err(|failure| failure.cause)
    })
}

/// Declares a table of functions from a database's client library. We do not link those
/// libraries, since most servers have neither. APR's driver does, and APR loads a driver into the
/// global scope, so `dlsym` finds the very functions that the driver calls.
macro_rules! client_library {
    ($table:ident { $(fn $name:ident($($argument:ty),*) $(-> $result:ty)?;)* }) => {
        #[allow(non_snake_case)]
        struct $table {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        impl $table {
            /// To be called only with a connection of that driver at hand.
            fn get() -> Result<&'static Self, String> {
                static TABLE: std::sync::OnceLock<Result<$table, String>> =
                    std::sync::OnceLock::new();
                let load = || Ok(Self { $($name: {
                    let name = concat!(stringify!($name), "\0");
                    // SAFETY: the name ends in NUL, and the table has the type from the
                    // library's header. APR keeps its drivers loaded while a child lives.
                    unsafe {
                        let found = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr().cast());
                        std::mem::transmute::<
                            *mut std::ffi::c_void,
                            Option<unsafe extern "C" fn($($argument),*) $(-> $result)?>,
                        >(found)
                    }
                    .ok_or(concat!("the database's client library lacks ", stringify!($name)))?
                },)* });
                TABLE.get_or_init(load).as_ref().map_err(String::clone)
            }
        }
    };
}
use client_library;
