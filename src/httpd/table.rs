//! APR's tables: ordered, with repeated keys, and blind to the case of keys.

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;

use super::{Pool, elements, optional_str, sys};

/// No string lies below this address.
const FIRST_PAGE: usize = 4096;

/// A table of a request or connection. Its strings live in the pool, so they outlast changes.
#[derive(Clone, Copy)]
pub struct Table<'p> {
    raw: *mut sys::apr_table_t,
    pool: Pool<'p>,
}

impl<'p> Table<'p> {
    /// # Safety
    /// `raw` is a table that lives in `pool`.
    pub unsafe fn from_raw(raw: *mut sys::apr_table_t, pool: Pool<'p>) -> Self {
        assert!(!raw.is_null());
        Self { raw, pool }
    }

    pub fn raw(self) -> *mut sys::apr_table_t {
        self.raw
    }

    /// The first value of `key`.
    pub fn get(self, key: &CStr) -> Option<&'p CStr> {
        // SAFETY: the table is live, and its values last as long as its pool.
        unsafe { optional_str(sys::apr_table_get(self.raw, key.as_ptr())) }
    }

    /// Replaces all values of `key` with a copy of `value`. Nothing is stored without a copy, as a
    /// subrequest's strings end before its parent's tables do.
    pub fn set(self, key: &[u8], value: &[u8]) {
        let (key, value) = (self.pool.strdup(key), self.pool.strdup(value));
        // SAFETY: the table is live, and the strings are in its pool.
        unsafe { sys::apr_table_setn(self.raw, key.as_ptr(), value.as_ptr()) };
    }

    /// Adds a copy of `value`, and keeps the key's other values.
    pub fn add(self, key: &[u8], value: &[u8]) {
        let (key, value) = (self.pool.strdup(key), self.pool.strdup(value));
        // SAFETY: the table is live, and the strings are in its pool.
        unsafe { sys::apr_table_addn(self.raw, key.as_ptr(), value.as_ptr()) };
    }

    pub fn remove(self, key: &CStr) {
        // SAFETY: the table is live, and the key is only read.
        unsafe { sys::apr_table_unset(self.raw, key.as_ptr()) };
    }

    /// Gives `key` this one value, or none.
    pub fn replace(self, key: &CStr, value: Option<&CStr>) {
        match value {
            Some(value) => self.set(key.to_bytes(), value.to_bytes()),
            None => self.remove(key),
        }
    }

    /// The pairs in order, as they are now.
    pub fn entries(self) -> Vec<(&'p CStr, &'p CStr)> {
        let pair = |entry: Entry<'p>| (entry.key(), entry.value());
        self.unread().into_iter().map(pair).collect()
    }

    /// The entries as they are now, without a look at their values.
    pub fn unread(self) -> Vec<Entry<'p>> {
        // SAFETY: a table is an array of entries, and nothing changes it while we copy.
        let entries = unsafe { elements::<sys::apr_table_entry_t>(sys::apr_table_elts(self.raw)) };
        let with_key = entries.iter().filter(|entry| !entry.key.is_null());
        with_key
            .map(|entry| Entry(entry.key, entry.val, PhantomData))
            .collect()
    }
}

/// A key and a value that compare by address, so that setting the same text again is a change.
///
/// Modules also keep pointers to other things in notes, so read only a value that you know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entry<'p>(*const c_char, *const c_char, PhantomData<&'p CStr>);

impl<'p> Entry<'p> {
    pub fn key(self) -> &'p CStr {
        // SAFETY: APR needs a key to be a string, and it lasts as long as the table's pool.
        unsafe { CStr::from_ptr(self.0) }
    }

    pub fn has_key(self, key: &CStr) -> bool {
        self.key().to_bytes().eq_ignore_ascii_case(key.to_bytes())
    }

    /// Null reads as empty, and so does a small number that a module has stored as a flag.
    pub fn value(self) -> &'p CStr {
        if self.1.addr() < FIRST_PAGE {
            return c"";
        }
        // SAFETY: a value lasts as long as the table's pool.
        unsafe { CStr::from_ptr(self.1) }
    }

    pub fn address(self) -> usize {
        self.1.addr()
    }
}
