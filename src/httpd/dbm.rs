//! Reading DBM files through apr_dbm.

use std::ffi::CStr;
use std::ptr;

use super::{Pool, status_text, sys};

/// A file that is open for reading.
pub struct Dbm<'p>(*mut sys::apr_dbm_t, Pool<'p>);

impl<'p> Dbm<'p> {
    pub fn open(pool: Pool<'p>, kind: &CStr, path: &CStr) -> Result<Self, String> {
        let mut dbm = ptr::null_mut();
        // SAFETY: the strings are only read; the handle lives in the pool.
        let status = unsafe {
            let (mode, permissions) = (sys::APR_DBM_READONLY, sys::APR_OS_DEFAULT);
            sys::apr_dbm_open_ex(
                &mut dbm,
                kind.as_ptr(),
                path.as_ptr(),
                mode,
                permissions,
                pool.raw(),
            )
        };
        if status != 0 {
            return Err(status_text(status));
        }
        Ok(Self(dbm, pool))
    }

    /// A copy of the key's value.
    pub fn fetch(&self, key: &[u8]) -> Result<Option<&'p [u8]>, String> {
        let key = sys::apr_datum_t {
            dptr: key.as_ptr().cast_mut().cast(),
            dsize: key.len(),
        };
        let mut value = sys::apr_datum_t {
            dptr: ptr::null_mut(),
            dsize: 0,
        };
        // SAFETY: the file is open, and the key is only read.
        let status = unsafe { sys::apr_dbm_fetch(self.0, key, &mut value) };
        if status != 0 {
            return Err(status_text(status));
        }
        let copy = || {
            // SAFETY: the driver's value is valid until the next call on this file.
            self.1.concat(&[unsafe {
                std::slice::from_raw_parts(value.dptr.cast::<u8>(), value.dsize)
            }])
        };
        Ok((!value.dptr.is_null()).then(copy))
    }
}

impl Drop for Dbm<'_> {
    fn drop(&mut self) {
        // SAFETY: opened by `open`, and closed only here.
        unsafe { sys::apr_dbm_close(self.0) };
    }
}
