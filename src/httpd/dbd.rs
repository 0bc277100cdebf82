//! SQL through mod_dbd's pool of connections.
//!
//! A statement is prepared on a connection when it is first needed there, not by
//! `ap_dbd_prepare`. So a query meant for mod_authn_dbd costs nothing, a bad one spoils only its
//! own logins, and one that a reconnect or a schema change has voided is prepared again.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::{self, null, null_mut};

use super::{Pool, Request, optional_function, optional_str, sys};

type Open = unsafe extern "C" fn(*mut sys::apr_pool_t, *mut sys::server_rec) -> *mut sys::ap_dbd_t;
type Close = unsafe extern "C" fn(*mut sys::server_rec, *mut sys::ap_dbd_t);
type Acquire = unsafe extern "C" fn(*mut sys::request_rec) -> *mut sys::ap_dbd_t;

/// Column names and values, in the request's pool.
pub type Row<'r> = Vec<(&'r CStr, Option<&'r CStr>)>;

/// The first row whose first column is not NULL. The connection is back in the pool on return.
pub fn first_row<'r>(
    request: Request<'r>,
    query: &CStr,
    arguments: &[&CStr],
) -> Result<Option<Row<'r>>, String> {
    check_placeholders(query.to_bytes(), arguments.len())?;
    let run = |fresh| {
        Connection::take(request).map(|connection| connection.select(query, arguments, fresh))
    };
    // A pooled connection or statement can have died unnoticed. Taking it again revives it.
    run(false)?.or_else(|_| run(true)?)
}

/// The drivers read one argument for each placeholder, however many they were given.
fn check_placeholders(query: &[u8], given: usize) -> Result<(), String> {
    let (mut bytes, mut wanted) = (query.iter(), 0);
    while bytes.any(|&byte| byte == b'%') {
        match bytes.next() {
            // Large objects take four arguments each.
            Some(b'p') if matches!(bytes.as_slice(), [b'D', b'b' | b'c', ..]) => wanted += 4,
            Some(letter) if letter.is_ascii_alphabetic() => wanted += 1,
            _ => {}
        }
    }
    if wanted > given {
        return Err(format!(
            "it has {wanted} placeholders for {given} values; write %% for a percent sign"
        ));
    }
    Ok(())
}

/// A prepared statement with the pool that frees it. It is kept as user data of the connection.
#[derive(Clone, Copy)]
struct Statement {
    pool: *mut sys::apr_pool_t,
    prepared: *mut sys::apr_dbd_prepared_t,
}

struct Connection<'r> {
    request: Request<'r>,
    dbd: ptr::NonNull<sys::ap_dbd_t>,
    /// `None` for a connection that the request holds anyway.
    close: Option<Close>,
}

impl<'r> Connection<'r> {
    fn take(request: Request<'r>) -> Result<Self, String> {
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
        let held = !request.initial().state().of(module.module_index).is_null();
        // SAFETY: the request is live.
        let dbd = unsafe {
            if held {
                acquire(request.raw())
            } else {
                open(request.pool().raw(), request.server().raw())
            }
        };
        let dbd = ptr::NonNull::new(dbd)
            .ok_or("there is no connection to the database; mod_dbd has logged why")?;
        Ok(Self {
            request,
            dbd,
            close: (!held).then_some(close),
        })
    }

    fn dbd(&self) -> &sys::ap_dbd_t {
        // SAFETY: the connection is ours alone until we give it back.
        unsafe { self.dbd.as_ref() }
    }

    fn check(&self, code: c_int) -> Result<(), String> {
        if code == 0 {
            return Ok(());
        }
        // SAFETY: the connection is open; its message is copied before the next call.
        let text = unsafe {
            optional_str(sys::apr_dbd_error(
                self.dbd().driver,
                self.dbd().handle,
                code,
            ))
        };
        Err(format!(
            "{} (error {code})",
            text.unwrap_or(c"").to_string_lossy().trim_end()
        ))
    }

    fn statement(&self, query: &CStr, fresh: bool) -> Result<*mut sys::apr_dbd_prepared_t, String> {
        let dbd = self.dbd();
        // SAFETY: mod_dbd ends this pool before it closes the connection, and it is as much ours
        // as the connection is. Under a query's text, its user data is a `Statement` or null.
        let (home, kept) = unsafe {
            let home = Pool::from_raw(sys::apr_hash_pool_get(dbd.prepared));
            let mut kept = null_mut();
            sys::apr_pool_userdata_get(&mut kept, query.as_ptr(), home.raw());
            (home, kept.cast::<Statement>().as_mut())
        };
        let kept = kept.unwrap_or_else(|| {
            let kept = home.keep(Statement {
                pool: null_mut(),
                prepared: null_mut(),
            });
            // SAFETY: the value lives in the pool, and APR copies the key.
            unsafe {
                sys::apr_pool_userdata_set(
                    ptr::from_mut(kept).cast(),
                    query.as_ptr(),
                    None,
                    home.raw(),
                )
            };
            kept
        });
        if fresh || kept.prepared.is_null() {
            let mut prepared = null_mut();
            kept.prepared = null_mut();
            // SAFETY: nothing uses the old statement any more. Without a label PostgreSQL keeps
            // no state for the statement, so there is none to lose; other drivers ignore labels.
            self.check(unsafe {
                if kept.pool.is_null() {
                    sys::apr_pool_create_ex(&mut kept.pool, home.raw(), None, null_mut());
                }
                sys::apr_pool_clear(kept.pool);
                sys::apr_dbd_prepare(
                    dbd.driver,
                    kept.pool,
                    dbd.handle,
                    query.as_ptr(),
                    null(),
                    &mut prepared,
                )
            })?;
            kept.prepared = prepared;
        }
        Ok(kept.prepared)
    }

    fn select(
        &self,
        query: &CStr,
        arguments: &[&CStr],
        fresh: bool,
    ) -> Result<Option<Row<'r>>, String> {
        let statement = self.statement(query, fresh)?;
        let (driver, handle) = (self.dbd().driver, self.dbd().handle);
        let mut values: Vec<*const c_char> = arguments.iter().map(|value| value.as_ptr()).collect();
        // Read row by row, PostgreSQL's driver reports an error as "no rows", and sleeps 100 ms
        // on an empty result. MySQL's can only be read row by row.
        // SAFETY: a driver's name is a static string.
        let at_once = unsafe { optional_str(sys::apr_dbd_name(driver)) } == Some(c"pgsql");
        // The results must end before another thread gets the connection.
        self.request.pool().scratch(|pool| {
            let (mut results, mut row, mut first) = (null_mut(), null_mut(), None);
            // SAFETY: `check_placeholders` saw a value for each placeholder.
            self.check(unsafe {
                let count = values.len() as c_int;
                sys::apr_dbd_pselect(
                    driver,
                    pool.raw(),
                    handle,
                    &mut results,
                    statement,
                    at_once.into(),
                    count,
                    values.as_mut_ptr(),
                )
            })?;
            // Every row must be fetched, or the connection stays busy.
            loop {
                // SAFETY: the results are those of the successful select above.
                match unsafe { sys::apr_dbd_get_row(driver, pool.raw(), results, &mut row, -1) } {
                    -1 => return Ok(first),
                    code => self.check(code)?,
                }
                if first.is_none() {
                    // SAFETY: the row was just fetched from these results.
                    let columns = unsafe { self.copy(results, row) };
                    first = matches!(columns[..], [(_, Some(_)), ..]).then_some(columns);
                }
            }
        })
    }

    /// # Safety
    /// `row` is the current row of `results`.
    unsafe fn copy(
        &self,
        results: *mut sys::apr_dbd_results_t,
        row: *mut sys::apr_dbd_row_t,
    ) -> Row<'r> {
        let driver = self.dbd().driver;
        let copy = |text| {
            // SAFETY: the driver gives null or a string that lasts until its next call.
            unsafe { optional_str(text) }.map(|text| self.request.pool().text(text.to_bytes()))
        };
        // SAFETY: by the caller's word; a column past the last has no name.
        let column = |index| unsafe {
            let name = copy(sys::apr_dbd_get_name(driver, results, index))?;
            Some((name, copy(sys::apr_dbd_get_entry(driver, row, index))))
        };
        (0..).map_while(column).collect()
    }
}

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        if let Some(close) = self.close {
            // SAFETY: it came from `ap_dbd_open` for this server, and is not used again.
            unsafe { close(self.request.server().raw(), self.dbd.as_ptr()) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::check_placeholders;

    #[test]
    fn a_query_may_not_want_more_values_than_it_gets() {
        assert!(check_placeholders(b"name = %s AND mail LIKE '%%example' AND n % 2", 1).is_ok());
        assert!(check_placeholders(b"name = %s OR mail = %s", 1).is_err());
        assert!(check_placeholders(b"name = %s AND mail LIKE '%example'", 1).is_err());
        assert!(check_placeholders(b"name = %pDb", 2).is_err());
    }
}
