//! A query through APR's driver, prepared on each connection when it is first needed there.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::{self, null, null_mut};

use super::connection::{Connection, Driver, Statement};
use super::session::Session;
use super::{Column, Failure, Row, mysql};
use crate::httpd::{Pool, Request, optional_str, sys};

pub fn select<'r>(
    request: Request<'r>,
    connection: Connection<'_>,
    session: &mut Session,
    query: &CStr,
    values: &[Option<&CStr>],
) -> Result<Option<Row<'r>>, Failure> {
    let (key, statement) = match session.statements.remove_entry(query) {
        Some(kept) => kept,
        None => (query.to_owned(), prepare(connection, session, query)?),
    };
    // The results must end before another thread gets the connection.
    let mut result = request
        .pool()
        .scratch(|scratch| run(request.pool(), scratch, connection, &statement, values));
    if connection.driver() == Driver::MySql {
        let skipped = mysql::skip_further_results(connection);
        result = result.and_then(|row| skipped.map(|()| row));
    }
    if result.is_ok() {
        session.statements.insert(key, statement);
    } else {
        // SAFETY: it is this connection's, and its results have ended.
        unsafe { statement.close() };
    }
    result
}

/// A statement fails in any session but the one that prepared it. So the session needs checking
/// only here, and a login with a prepared statement costs no further round trip.
fn prepare(
    connection: Connection<'_>,
    session: &mut Session,
    query: &CStr,
) -> Result<Statement, Failure> {
    session.restore(connection)?;
    let statement = connection.prepare(query, None)?;
    // MySQL's client library can reconnect within any call, including those just made.
    if !session.is_intact(connection) {
        // SAFETY: it is this connection's, and was never run.
        unsafe { statement.close() };
        return Err(Failure {
            cause: "the connection was reset while the query was being prepared".into(),
            stale: true,
        });
    }
    Ok(statement)
}

fn run<'r>(
    pool: Pool<'r>,
    scratch: Pool<'_>,
    connection: Connection<'_>,
    statement: &Statement,
    values: &[Option<&CStr>],
) -> Result<Option<Row<'r>>, Failure> {
    let (driver, handle) = (connection.dbd().driver, connection.dbd().handle);
    let mut values: Vec<*const c_char> = values
        .iter()
        .map(|value| value.map_or(null(), CStr::as_ptr))
        .collect();
    let (mut results, mut row, mut first) = (null_mut(), null_mut(), Ok(None));
    // SAFETY: `placeholders::values` made one value for each placeholder.
    connection.check(unsafe {
        sys::apr_dbd_pselect(
            driver,
            scratch.raw(),
            handle,
            &mut results,
            statement.prepared,
            0,
            values.len() as c_int,
            values.as_mut_ptr(),
        )
    })?;
    // Every row must be fetched, or the connection stays busy.
    loop {
        // SAFETY: the results are those of the successful select above.
        match unsafe { sys::apr_dbd_get_row(driver, scratch.raw(), results, &mut row, -1) } {
            -1 => return first,
            code => connection.check(code)?,
        }
        let has_hash = |row: &Row<'_>| matches!(row[..], [Column { value: Some(_), .. }, ..]);
        if first
            .as_ref()
            .is_ok_and(|row: &Option<_>| !row.as_ref().is_some_and(has_hash))
        {
            let current = CurrentRow {
                connection,
                scratch,
                results,
                row,
            };
            first = current.copy(pool).map(Some);
        }
    }
}

/// The row that was last fetched from `results`, which live in `scratch`.
struct CurrentRow<'c, 's> {
    connection: Connection<'c>,
    scratch: Pool<'s>,
    results: *mut sys::apr_dbd_results_t,
    row: *mut sys::apr_dbd_row_t,
}

impl CurrentRow<'_, '_> {
    fn copy<'r>(&self, pool: Pool<'r>) -> Result<Row<'r>, Failure> {
        let driver = self.connection.dbd().driver;
        // SAFETY: the results are live; a column past the last has no name.
        let name =
            |index| unsafe { optional_str(sys::apr_dbd_get_name(driver, self.results, index)) };
        let column = |(index, name): (c_int, &CStr)| {
            let name = pool.strdup(name.to_bytes());
            let value = self.value(index, pool)?;
            let text = pool.strdup(value.unwrap_or_default());
            Ok(Column { name, value, text })
        };
        (0..)
            .map_while(|index| Some((index, name(index)?)))
            .map(column)
            .collect()
    }

    fn value<'r>(&self, index: c_int, pool: Pool<'r>) -> Result<Option<&'r [u8]>, Failure> {
        // SAFETY: the row is current, and has this column.
        let entry =
            unsafe { sys::apr_dbd_get_entry(self.connection.dbd().driver, self.row, index) };
        if entry.is_null() {
            return Ok(None);
        }
        let value = match self.connection.driver() {
            Driver::MySql | Driver::Sqlite => self.with_its_length(index, pool),
            // This is how ODBC's driver reports an error.
            _ if entry.addr() == usize::MAX => None,
            // SAFETY: the driver gives a string that lasts until its next call.
            _ => Some(pool.concat(&[unsafe { CStr::from_ptr(entry) }.to_bytes()])),
        };
        let unreadable = || format!("column {} cannot be read", index + 1).into();
        value.map(Some).ok_or_else(unreadable)
    }

    /// MySQL's driver puts no NUL after a binary value, or after one that it has cut at `fldsz`.
    /// Read as a C string, the name `ad` would run on into what an earlier login left in that
    /// memory, and become `admin`. Only a large object comes with its length, and whole, so every
    /// value is read as one.
    fn with_its_length<'r>(&self, index: c_int, pool: Pool<'r>) -> Option<&'r [u8]> {
        let (driver, scratch) = (self.connection.dbd().driver, self.scratch.raw());
        let (mut start, mut length) = (ptr::null_mut(), 0);
        // SAFETY: for a BLOB the driver appends to the brigade that it is given. The brigade is
        // emptied while its row is still current, and leaves `length` bytes at `start` in `pool`.
        unsafe {
            let brigade = sys::apr_brigade_create(scratch, sys::apr_bucket_alloc_create(scratch));
            let blob = sys::APR_DBD_TYPE_BLOB;
            let read = sys::apr_dbd_datum_get(driver, self.row, index, blob, brigade.cast()) == 0
                && sys::apr_brigade_pflatten(brigade, &mut start, &mut length, pool.raw()) == 0;
            let allocator = (*brigade).bucket_alloc;
            sys::apr_brigade_destroy(brigade);
            sys::apr_bucket_alloc_destroy(allocator);
            read.then(|| match length {
                0 => &[][..],
                _ => std::slice::from_raw_parts(start.cast(), length),
            })
        }
    }
}
